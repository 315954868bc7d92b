"""Uses one contract, named by the argument, through the generated package `limen_api`."""

import base64
import importlib
import inspect
import io
import os
import pkgutil
import sys
import time
import zipfile
from pathlib import Path

from limen_api import AuthenticatedClient, Client, api, models
from limen_api.types import UNSET, File

URL, JPEG = os.environ["LIMEN_URL"], Path("face.jpg").read_bytes()
ADMIN = AuthenticatedClient(URL, os.environ["LIMEN_TOKEN"], raise_on_unexpected_status=True)
ANYONE = Client(URL, raise_on_unexpected_status=True)
OPERATIONS = {
    each.name.rpartition(".")[2]: importlib.import_module(each.name).sync_detailed
    for each in pkgutil.walk_packages(api.__path__, f"{api.__name__}.")
    if not each.ispkg
}


def call(name, *path, client=ADMIN, status=None, **inputs):
    """The parsed answer, which must have `status`, or else be a success."""
    answer = OPERATIONS[name](*path, client=client, **inputs)
    assert answer.status_code == status if status else answer.status_code < 300, answer
    return answer.parsed


def photo():
    return File(io.BytesIO(JPEG), "face.jpg", "image/jpeg")


def smilart():
    person = call("put_api_persons_by_person_id", "a/b c").id
    form = models.PostApiPersonsByPersonIdPhotosFilesBody(photo())
    added = call("post_api_persons_by_person_id_photos", person, body=form)
    assert call("get_api_persons") == ["a/b c"]
    stored = call("get_api_persons_by_person_id_photos_by_photo_id_jpeg", person, added.id)
    assert stored.payload.read(2) == JPEG[:2]

    wanted = map(models.PostApiPhotoAnalysisOperationItem, ["correlation", "identification"])
    form = models.PostApiPhotoAnalysisFilesBody(photo())
    (face,) = call("post_api_photo_analysis", body=form, operation=list(wanted)).faces
    assert (face.identification.person_id, face.correlations[0].photo_id) == (person, added.id)
    assert face.detect is UNSET
    assert "token" in call("get_api_persons", client=ANYONE, status=401)


def april():
    email, password = "python@example.com", "a secret"
    call("post_april_api_users", client=ANYONE, body=models.NewUser(email, password, True))
    login = base64.b64encode(f"{email}:{password}".encode()).decode()
    user = AuthenticatedClient(URL, login, prefix="Basic")
    form = models.PostAprilApiImagesFilesBody(image=photo())
    image = call("post_april_api_images", client=user, body=form)

    def documents(method, rest, *path, **inputs):
        name = f"{method}_april_api_users_by_email_documents{rest}"
        return call(name, email, *path, client=user, **inputs)

    details = models.Details(models.Gender.MALE, 65, bounds=[0, 1, 1, 0])
    document = documents("post", "", body=models.NewDocument(details, image.id))
    assert document.bounds == details.bounds
    wish = models.AgingRequest(models.SequenceType.MAX72, [models.SequenceWish(smoking=1)])
    documents("post", "_by_document_detect_match_age", document.id, body=wish)
    while (result := documents("get", "_results").items[0]).status == "not_done":
        time.sleep(0.3)
    assert result.status is models.ResultProgress.DONE
    assert [each.age for each in result.sequences[0].images] == [65, 67, 69, 71, 72]
    archive = documents("get", "_by_document_results_by_result_zip", document.id, result.id)
    assert len(zipfile.ZipFile(archive.payload).namelist()) == 5

    error = call("get_april_api_users_user_info", client=ANYONE, status=401)
    assert (error.result_code, error.message) == (0, "Unauthorized")


def store():
    def member(user, creator, **more):
        body = models.NewAccount("a secret", "a@example.com", **more)
        call("post_store_accounts_by_user", user, client=creator, body=body)
        token = call("get_store_auth", client=ANYONE, user=user, password=body.password).token
        return AuthenticatedClient(URL, token, prefix="", auth_header_name="Token")

    seller = member("studio", ADMIN, type_=models.Party.CONTENT_PROVIDER)
    buyer = member("viewer", ANYONE)
    new = models.NewProduct("Night Ferry", models.Genre.FILM, price=models.Prices(buy=30))
    film = call("post_store_accounts_by_provider_products", "studio", client=seller, body=new).id
    for operation, inputs in (
        ("post_store_products_by_product", {"body": photo(), "content_type": "video/mp4"}),
        ("put_store_products_by_product_thumbnail", {"body": photo(), "content_type": "image/gif"}),
        ("put_store_products_by_product", {"body": models.ProductChange(published=True)}),
    ):
        call(operation, film, client=seller, **inputs)
    more = models.GetStoreProductsInfo.MORE
    (found,) = call("get_store_products", client=ANYONE, search="night ferry", info=more)
    assert (found.id, found.price.buy) == (film, 30)

    purchases = "store_accounts_by_customer_purchases"
    order = {"client": buyer, "body": [models.Item(film, models.Deal.B)]}
    assert "costs 30 credits" in call(f"post_{purchases}", "viewer", status=402, **order).error
    call("post_store_credits", client=buyer, body=models.CreditOrder(30))
    (purchase,) = call(f"post_{purchases}", "viewer", **order)
    media = call(f"get_{purchases}_by_purchase_media", "viewer", purchase, client=buyer)
    assert media.payload.read() == JPEG


def library():
    images = "api_media_manager_v0_images"
    new = models.NewImage("a.jpg", base64.b64encode(JPEG).decode())
    image = call(f"post_{images}", body=new).image
    assert call("get_media_images_by_image", image.id).payload.read() == JPEG
    call(f"put_{images}_by_image", image.id, body=models.ImageChange(tags=["door"]))
    assert [each.id for each in call(f"get_{images}").images] == [image.id]

    call(f"put_{images}_by_image", image.id, in_trash=True)
    (trashed,) = call(f"get_{images}", trash_state=models.TrashState.IN).images
    assert (trashed.id, trashed.tags) == (image.id, ["door"])
    assert call(f"delete_{images}_trash").deleted == 1
    assert call(f"get_{images}_by_image", image.id, status=404).error_code == 103


def device():
    """Every answer that can be had without an input is parsed, whatever its contract."""
    camera = models.CameraFields(url="replay:none", active=False, ignore=[[[0, 0], [0.5, 0.5]]])
    added = call("put_api_device_cameras_by_camera_id", "door", body=camera)
    assert added.settings.ignore == camera.ignore
    assert "limen_" in call("get_metrics")
    for name, operation in OPERATIONS.items():
        inputs = inspect.signature(operation).parameters.values()
        if name.startswith("get") and sum(each.default is each.empty for each in inputs) == 1:
            assert operation(client=ADMIN).parsed is not None, name


{each.__name__: each for each in (smilart, april, store, library, device)}[sys.argv[1]]()
