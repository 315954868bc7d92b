from harness import faces
from harness.service import limen
from pipeline.pictures import to_jpeg


def test_limen_age_writes_a_contact_sheet_with_no_service(tmp_path):
    (tmp_path / "her.jpg").write_bytes(faces.subject_jpeg())
    limen("age", "her.jpg", "--age", 25, "--gender", "Female", cwd=tmp_path, check=True)
    sheet = faces.read(tmp_path / "her-aged.jpg")
    assert sheet.shape[1] > 1.5 * sheet.shape[0] > 1200


def test_limen_age_says_what_is_wrong_and_overwrites_no_photo(tmp_path):
    def error(*options):
        return limen("age", "a.jpg", "--age", 25, "--gender", "male", *options, cwd=tmp_path).stderr

    (tmp_path / "a.jpg").write_bytes(to_jpeg(faces.room()))
    assert "No face was found" in error()
    assert "overwrite" in error("-o", "./a.jpg")
    assert "together" in error("--height", 180)
    assert [path.name for path in tmp_path.iterdir()] == ["a.jpg"]
