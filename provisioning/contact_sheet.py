"""Draws a contact sheet: one face at several ages, with a row for each lifestyle."""

from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pipeline.aging.options import Lifestyle
from pipeline.aging.renderer import Renderer
from pipeline.geometry import Box
from pipeline.models.network import Floats
from pipeline.pictures import BgrPicture

_TILE_HEIGHT, _CAPTION, _GAP = 400, 30, 6


def contact_sheet(
    renderer: Renderer, mesh: Floats, ages: Sequence[int], rows: Mapping[str, Lifestyle]
) -> Image.Image:
    tiles = [
        [BgrPicture(renderer.render(age, row, ages[-1])) for age in ages] for row in rows.values()
    ]
    (x, y), height = mesh[:, :2].mean(axis=0).tolist(), float(np.ptp(mesh[:, 1]))
    edges = x - 0.8 * height, y - 1.1 * height, x + 0.8 * height, y + 0.9 * height
    head = Box(*map(round, edges)).clipped(tiles[0][0].size)
    size = max(1, round(_TILE_HEIGHT * head.width / head.height)), _TILE_HEIGHT

    step = size[0] + _GAP, _TILE_HEIGHT + _CAPTION
    sheet = Image.new("RGB", (step[0] * len(ages) + _GAP, step[1] * len(rows) + _GAP), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(17)
    for row, (name, pictures) in enumerate(zip(rows, tiles, strict=True)):
        for column, (age, picture) in enumerate(zip(ages, pictures, strict=True)):
            left, top = _GAP + column * step[0], _GAP + row * step[1]
            sheet.paste(Image.fromarray(picture.crop(head, size)[..., ::-1]), (left, top))
            caption = f"{age}, {name}" if column else f"{age}, as photographed"
            draw.text((left, top + _TILE_HEIGHT + 4), caption, "black", font)
    return sheet
