"""The list of attached cameras, from a folder that is laid out like the kernel's."""

from appliance.discovery.attached import AttachedCamera, attached_cameras


def plug_in(root, node, driver, name=b"", index=0):
    (folder := root / "sys/class/video4linux" / node).joinpath("device").mkdir(parents=True)
    (folder / "name").write_bytes(name + b"\n")
    (folder / "index").write_text(f"{index}\n")
    if driver:
        (folder / "device/driver").symlink_to(f"../../bus/drivers/{driver}")


def test_each_camera_is_listed_once_and_nothing_else(tmp_path):
    assert attached_cameras(tmp_path) == []
    plug_in(tmp_path, "video0", "unicam", b"unicam-image")
    plug_in(tmp_path, "video10", "bcm2835-codec", b"bcm2835-codec-decode")
    plug_in(tmp_path, "video1", "uvcvideo", b"HD Webcam: HD Webcam")
    plug_in(tmp_path, "video2", "uvcvideo", b"HD Webcam: HD Webcam", index=1)  # its metadata
    plug_in(tmp_path, "video3", "uvcvideo", b"Cam\xe9ra")
    plug_in(tmp_path, "video4", None)
    plug_in(tmp_path, "v4l-subdev0", "imx708")
    plug_in(tmp_path, "v4l-subdev1", "dw9807")  # its focus motor
    plug_in(tmp_path, "v4l-subdev2", "ov5647")
    (links := tmp_path / "dev/v4l/by-id").mkdir(parents=True)
    (links / "usb-HD_Webcam-video-index0").symlink_to("../../video1")
    assert attached_cameras(tmp_path) == [
        AttachedCamera("Camera module (imx708)", "picamera2:0"),
        AttachedCamera("Camera module (ov5647)", "picamera2:1"),
        AttachedCamera("HD Webcam", "v4l2:/dev/v4l/by-id/usb-HD_Webcam-video-index0"),
        AttachedCamera("Cam\ufffdra", "v4l2:/dev/video3"),
    ]
