"""Named points and outlines of the 468-point mesh. Of a pair, the picture's left comes first."""

from dataclasses import dataclass

OVAL = [10, 338, 297, 332, 284, 251, 389, 356, 454, 323, 361, 288, 397, 365, 379, 378, 400, 377]
OVAL += [152, 148, 176, 149, 150, 136, 172, 58, 132, 93, 234, 127, 162, 21, 54, 103, 67, 109]
LIPS = [61, 185, 40, 39, 37, 0, 267, 269, 270, 409, 291, 375, 321, 405, 314, 17, 84, 181, 91, 146]
MOUTH = [78, 191, 80, 81, 82, 13, 312, 311, 310, 415, 308, 324, 318, 402, 317, 14, 87, 178, 88, 95]
BARE_SKIN = [50, 280, 101, 330, 118, 347, 205, 425, 9, 151, 108, 337, 195, 197, 36, 266]
FOREHEAD, BETWEEN_BROWS, NOSE_TIP, UNDER_NOSE, CHIN = 10, 9, 1, 2, 152
LIP_TOP, UPPER_LIP_EDGE, LOWER_LIP_EDGE, LIP_BOTTOM = 0, 13, 14, 17


@dataclass(frozen=True)
class Side:
    """The mesh indices of the eye, brow, nose, mouth and jaw on one side of the face."""

    sign: int  # of x on this side
    eye: list[int]  # the outline: outer corner, upper lid, inner corner, lower lid
    brow: list[int]  # the outline: the upper edge from outside in, and the lower edge back
    nose_wing: int
    mouth_corner: int
    jowl: int

    @property
    def outer_corner(self) -> int:
        return self.eye[0]

    @property
    def upper_lid(self) -> int:
        return self.eye[4]

    @property
    def inner_corner(self) -> int:
        return self.eye[8]

    @property
    def lower_lid(self) -> int:
        return self.eye[12]


SIDES = (
    Side(
        -1,
        [33, 246, 161, 160, 159, 158, 157, 173, 133, 155, 154, 153, 145, 144, 163, 7],
        [70, 63, 105, 66, 107, 55, 65, 52, 53, 46],
        *(129, 61, 136),
    ),
    Side(
        1,
        [263, 466, 388, 387, 386, 385, 384, 398, 362, 382, 381, 380, 374, 373, 390, 249],
        [300, 293, 334, 296, 336, 285, 295, 282, 283, 276],
        *(358, 291, 365),
    ),
)
