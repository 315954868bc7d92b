"""Works out from its first bytes what an HTTP camera sends."""

import re

from drivers.frame import CameraError
from drivers.network import mjpeg
from drivers.network.connection import shown

MJPEG = "mjpeg"
SAMPLE_BYTES = 512
# None of these demuxers opens another URL or a file, as those of playlists would.
_DEMUXERS = {
    rb"FLV\x01": "flv",
    rb"(G.{187}){2}G": "mpegts",
    rb"....ftyp": "mov",
    rb"\x1a\x45\xdf\xa3": "matroska",
    rb"\0?\0\0\x01[\x40\x42\x46]\x01": "hevc",
    rb"\0?\0\0\x01[\x09\x27\x47\x67]": "h264",
}
_OTHER_STREAM = "give the camera's RTSP, MJPEG or snapshot URL"
_CHECK = "check the path"
_REFUSED = {
    rb"#EXTM3U": f"an HLS playlist, which names other URLs; {_OTHER_STREAM}",
    rb".*<MPD": f"a DASH playlist, which names other URLs; {_OTHER_STREAM}",
    rb"v=0\s|ffconcat|\[playlist]": f"a description of a stream, and no video; {_OTHER_STREAM}",
    rb"<\?xml(?!.*<html)": f"XML, and no video; {_CHECK} and the login",
    rb"<": f"a web page, and no video; {_CHECK}",
    rb"[\[{]": f"JSON, and no video; {_CHECK} and the login",
    rb"\x89PNG": "a PNG picture; set the camera's snapshots to JPEG",
    rb"GIF8": "a GIF picture; set the camera's snapshots to JPEG",
    rb"BM": "a BMP picture; set the camera's snapshots to JPEG",
    rb"RIFF....WEBP": "a WebP picture; set the camera's snapshots to JPEG",
    rb"RIFF....AVI": f"AVI; {_OTHER_STREAM}",
    rb"0&\xb2u": f"ASF; {_OTHER_STREAM}",
    rb"RIFF....WAVE|ID3|OggS": f"audio or Ogg; {_OTHER_STREAM}",
    rb"\Z": f"an empty answer; {_CHECK}",
}


def demuxer_for(sample: bytes, content_type: str) -> str:
    """FFmpeg's name for the format, or `MJPEG`. Raises with the name of any other format."""
    for pattern, demuxer in _DEMUXERS.items():
        if re.match(pattern, sample, re.S):
            return demuxer
    part = re.search(rb"content-type: *([\w./+-]+)", sample, re.I)
    if part and part[1].lower().startswith(b"video/") and b"jp" not in part[1].lower():
        raise CameraError(f"it sends {shown(part[1].decode())} in parts; {_OTHER_STREAM}")
    if mjpeg.START in sample or content_type.startswith("multipart/"):
        return MJPEG
    text = sample.removeprefix(b"\xef\xbb\xbf").lstrip()
    for pattern, what in _REFUSED.items():
        if re.match(pattern, text, re.S):
            raise CameraError(f"it sends {what}")
    raise CameraError(
        f"it sends {shown(content_type)}, which is no video that Limen knows; {_CHECK}"
    )
