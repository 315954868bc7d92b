"""A real RTSP server, run by the system's Python: rtsp_server.py JPEG AUTH USER PASSWORD PORT

It prints its port. Each line on its input, such as `320 240`, changes the size in mid-stream.
"""

import sys
import threading

import gi

gi.require_versions({"Gst": "1.0", "GstRtsp": "1.0", "GstRtspServer": "1.0"})
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

picture, method, user, password, port = sys.argv[1:]
Gst.init(None)
sizers = []

factory = GstRtspServer.RTSPMediaFactory()
factory.set_launch(
    f"( filesrc location={picture} ! jpegdec ! videoconvert ! imagefreeze is-live=true ! videoscale"
    " ! capsfilter name=size caps=video/x-raw,format=I420,width=640,height=360,framerate=10/1"
    # Two slices, each after the parameter sets, as home-made cameras send them.
    " ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10 threads=2"
    " ! rtph264pay name=pay0 config-interval=-1 )"
)
factory.set_protocols(GstRtsp.RTSPLowerTrans.TCP)
factory.connect(
    "media-configure", lambda _, media: sizers.append(media.get_element().get_by_name("size"))
)
permissions = GstRtspServer.RTSPPermissions()
for right in ("media.factory.access", "media.factory.construct"):
    permissions.add_permission_for_role("viewer", right, True)
factory.set_permissions(permissions)

auth, token = GstRtspServer.RTSPAuth(), GstRtspServer.RTSPToken()
token.set_string("media.factory.role", "viewer")
if method == "digest":
    auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
    auth.add_digest(user, password, token)
else:
    auth.add_basic(GstRtspServer.RTSPAuth.make_basic(user, password), token)

server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
server.set_auth(auth)
server.get_mount_points().add_factory("/live", factory)
server.attach(None)
threading.Thread(target=GLib.MainLoop().run, daemon=True).start()
print(server.get_bound_port(), flush=True)

for line in sys.stdin:
    caps = "video/x-raw,format=I420,width={},height={},framerate=10/1".format(*line.split())
    for sizer in sizers:
        sizer.set_property("caps", Gst.Caps.from_string(caps))
