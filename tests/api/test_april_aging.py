import io
import os
import signal
import zipfile

import pytest

from harness import faces
from harness.april import PASSWORD, SHORT, April, refusal
from harness.service import Service, eventually, has_ended
from pipeline.aging.fitting import FEATURES
from pipeline.pictures import to_jpeg

pytestmark = pytest.mark.alone


def with_a_face(user, **details):
    return user.document(user.upload(faces.subject_jpeg())["id"], **details)


def worker(service, other_than=()):
    def find():
        return [child for child in service.children("aging") if child not in other_than]

    return eventually(find)[0]


def test_the_steps_go_in_order_and_new_points_void_the_match(user):
    document = with_a_face(user)
    assert refusal(user.post(f"{document}/match"), "feature points") == 400
    assert refusal(user.get(f"{document}/featurePoints")) == 404
    assert user.post(f"{document}/pointDetection").status_code == 202
    assert user.settled(document) == "points_set"
    points = user.read(f"{document}/featurePoints")
    assert points.keys() == FEATURES.keys()
    assert points["eyeLeft"]["y"] > points["nose"]["y"] > points["chin"]["y"]
    assert points["eyeLeft"]["x"] < points["eyeRight"]["x"]
    assert refusal(user.post(f"{document}/aging", json=SHORT), "match") == 400
    assert user.post(f"{document}/match").status_code == 202
    assert user.settled(document) == "matched"
    assert user.aged(document, step="aging")["status"] == "done"

    upside_down = {name: {"x": at["x"], "y": 1 - at["y"]} for name, at in points.items()}
    assert user.put(f"{document}/featurePoints", json=upside_down).status_code == 202
    assert refusal(user.post(f"{document}/aging", json=SHORT)) == 400
    user.post(f"{document}/match")
    assert user.settled(document) == "match_failed"
    for bad in ({"chin": None}, {"nose": {"x": 0.5, "y": 1.1}}, {"nose": {"x": 0.5}}):
        assert refusal(user.put(f"{document}/featurePoints", json=points | bad), *bad) == 400


def test_a_photo_without_a_face_fails_and_points_set_by_hand_still_serve(user):
    model = with_a_face(user, detectPoints=True)
    assert user.settled(model) == "points_set"
    document = user.document(user.upload(to_jpeg(faces.room(size=(250, 250))))["id"])
    assert user.aged(document)["status"] == "failed"
    assert user.settled(document) == "point_detection_failed"
    user.post(f"{document}/pointDetection")
    user.put(f"{document}/featurePoints", json=user.read(f"{model}/featurePoints"))
    assert user.settled(document) == "points_set"
    user.post(f"{document}/match")
    assert user.settled(document) == "matched"
    assert user.aged(document, step="aging")["status"] == "done"


def test_a_result_holds_each_age_of_each_sequence_also_as_a_zip(service, user):
    document, anyone = with_a_face(user), April(service)
    hard = {"smoking": 1, "sunExposure": 0.5, "bmi": 30, "bmiFunc": "constant", "multiplier": 1.5}
    result = user.aged(document, {"sequenceType": "Max72", "sequences": [{}, hard]})
    assert anyone.read(result["uri"]) == result
    assert user.read(f"{document}/results") == [result]
    assert "document" not in result
    plain, harder = result["sequences"]
    assert (plain["smoking"], plain["sunExposure"], plain["multiplier"]) == (0, 0, 1)
    assert harder.items() > hard.items()
    assert [image["age"] for image in harder["images"]] == [65, 67, 69, 71, 72]
    jpegs = [anyone.get(i["uri"]).content for i in plain["images"] + harder["images"]]
    assert jpegs[0] == anyone.get(user.read(document)["originalImage"]).content != jpegs[4]
    with zipfile.ZipFile(io.BytesIO(user.get(f"{result['uri']}.zip").content)) as archive:
        assert archive.namelist()[-1] == "sequence2/age072.jpg"
        assert [archive.read(name) for name in archive.namelist()] == jpegs
        assert not any(member.flag_bits & 8 for member in archive.infolist())

    later = user.aged(document, {"sequenceType": "Rel40", "sequences": [{}]}, "aging")
    assert [image["age"] for image in later["sequences"][0]["images"]] == [*range(65, 106, 2)]
    assert user.read("/users/userInfo")["numOfAgings"] == 2
    path = f"{user.home}/documents/results"
    for text, expected in {
        "smoking>0.7": [result],
        "bmi<31": [result],
        "bmiFunc=linear": [result, later],
        "sequenceType=Rel40": [later],
        "status=failed": [],
    }.items():
        items = user.read(path, filter=text, orderBy="sequenceType")["items"]
        assert items == [found | {"document": user.read(document)} for found in expected]

    assert user.delete(result["uri"]).status_code == 200
    assert (
        refusal(anyone.get(result["uri"])) == refusal(anyone.get(plain["images"][0]["uri"])) == 404
    )
    assert user.delete(document).status_code == 200
    assert refusal(anyone.get(later["sequences"][0]["images"][1]["uri"])) == 404


def test_a_bad_aging_request_is_refused_by_name(user):
    path = f"{user.document()}/detectMatchAge"
    for bad in ({"sequenceType": "Max99"}, {"sequences": []}, {"sequences": [{}] * 3}):
        assert refusal(user.post(path, json=SHORT | bad), *bad) == 400
    for bad in ({"smoking": 1.1}, {"sunExposure": "1"}, {"bmi": 15}, {"multiplier": 1e300}):
        assert refusal(user.post(path, json=SHORT | {"sequences": [bad]}), *bad) == 400


def test_the_queue_is_bounded_and_waiting_work_can_be_removed(service, user):
    document = with_a_face(user, detectPoints=True)
    user.settled(document)
    user.post(f"{document}/pointDetection")
    stopped = worker(service)
    stopped.suspend()
    try:
        answers = [user.post(f"{document}/detectMatchAge", json=SHORT) for _ in range(11)]
        assert refusal(answers[-1], "steps") == 429
        assert user.read(f"{document}/status") == {"status": "point_detection_pending"}
        waiting = user.read(answers[0].headers["Location"])
        assert waiting["status"] == "not_done"
        assert refusal(user.get(f"{waiting['uri']}.zip"), "not_done") == 404
        for result in user.read(f"{document}/results"):
            assert user.delete(result["uri"]).status_code == 200
    finally:
        stopped.resume()
    assert user.settled(document) == "points_set"


def test_a_job_survives_kill_9_and_the_worker_has_low_priority_and_leaves_when_idle(
    tmp_path,
):
    with Service(tmp_path) as service:
        user = April.user(service)
        document = with_a_face(user).partition("/AprilAPI")[2]
        assert not service.children("aging")
        assert user.post(f"{document}/detectMatchAge", json=SHORT).status_code == 202
        first = worker(service)
        eventually(lambda: first.nice() == min(os.nice(0) + 10, 19))
        first.suspend()
        assert os.sched_getscheduler(first.pid) != os.SCHED_IDLE  # which a busy device starves
        assert user.read(f"{document}/status")["status"].endswith("_pending")
        service.stop(signal.SIGKILL)
        eventually(lambda: has_ended(first))

        service.start()
        user = April(service, user.email, PASSWORD)
        worker(service).kill()
        assert user.settled(document) == "aging_complete"
        (result,) = user.read(f"{document}/results")
        assert len(result["sequences"][0]["images"]) == 5
        assert user.tokens == 2
        eventually(lambda: not service.children("aging"))


def test_a_job_that_keeps_killing_the_worker_fails_and_the_next_one_runs(service, user):
    document, killed = with_a_face(user), []
    for idle in service.children("aging"):
        idle.kill()
        eventually(lambda idle=idle: has_ended(idle))
        killed.append(idle)
    result = user.post(f"{document}/detectMatchAge", json=SHORT).headers["Location"]
    for _ in range(3):
        killed.append(worker(service, killed))
        killed[-1].kill()
    assert user.settled(document) == "point_detection_failed"
    assert user.read(result)["status"] == "failed"
    assert user.aged(document)["status"] == "done"
