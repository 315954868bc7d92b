import pytest

from harness.store import Member, visitor


def test_a_product_from_its_making_to_its_deletion(provider, anonymous):
    meta = [{"name": "released", "value": "2010"}, {"name": "released", "value": 2011}]
    body = {
        "title": "Inception",
        "type": "film",
        "price": {"buy": "30", "rent": "15"},
        "meta": meta,
    }
    made = provider.http.post(f"{provider.path}/products", json=body)
    key = made.json()["id"]
    assert made.headers["Location"] == f"/store{provider.path}/products/{key}"
    path = f"/products/{key}"
    assert provider.http.put(path, json={"title": "X", "published": "true"}).status_code == 409
    provider.http.post(path, content=b"film", headers={"Content-Type": "video/H264; a=b"})
    assert provider.http.put(path, json={"published": "true"}).status_code == 204
    assert anonymous.get(path).json() == {
        "title": "Inception",
        "type": "film",
        "price": {"buy": 30, "rent": 15},
        "rating": {"score": 0, "count": 0},
        "owner": provider.user,
        "meta": [{"name": "released", "value": "2010"}, {"name": "released", "value": "2011"}],
    }
    provider.http.put(path, json={"price": {"buy": 0}})
    assert anonymous.get(path).json()["price"] == {"buy": 0, "rent": 15}
    provider.http.put(path, json={"price": {"rent": None}, "meta": []})
    assert [anonymous.get(path).json()[part] for part in ("price", "meta")] == [{"buy": 0}, []]

    provider.http.put(path, json={"price": None, "meta": None}).raise_for_status()
    assert anonymous.get(path).json()["price"] == {}

    assert provider.http.delete(path).status_code == 204
    assert provider.http.get(path).status_code == 404
    assert provider.http.get(f"{provider.path}/products?unpublished=true").json() == []
    assert provider.product() > key


@pytest.mark.parametrize(
    ("genre", "rentable", "accepted", "refused"),
    [
        ("ebook", False, ["application/pdf"], ["text/html", "audio/ogg", ""]),
        ("audio", False, ["audio/x-ms-wma", "AUDIO/MID"], ["music/ogg", "audio/flac"]),
        ("music", False, ["music/mpeg", "audio/mpeg"], ["application/pdf", "music/*"]),
        ("film", True, ["video/webm", "video/h264"], ["audio/mp4", "video/avi"]),
        ("series", True, ["video/x-ms-wmv"], ["image/png"]),
    ],
)
def test_each_type_has_its_media_and_its_prices(provider, genre, rentable, accepted, refused):
    assert genre in provider.http.get("/products/types").json()
    path = f"/products/{provider.product(None, type=genre, price={'buy': 1})}"
    for media_type in accepted + refused:
        answer = provider.http.post(path, content=b"x", headers={"Content-Type": media_type})
        assert answer.status_code == (204 if media_type in accepted else 400), media_type
    renting = {"title": "T", "price": {"rent": 1}}
    changed = provider.http.put(path, json=renting)
    made = provider.http.post(f"{provider.path}/products", json=renting | {"type": genre})
    assert (changed.status_code, made.status_code) == ((204, 201) if rentable else (400, 400))


def test_the_rating_is_the_mean_of_each_customers_last_one(service, provider, anonymous):
    path = f"/products/{provider.product()}/rating"
    first, second, third = (Member(service) for _ in range(3))
    for member, score in ((first, -5), (second, "5"), (third, 4), (first, 5)):
        assert member.http.put(path, json={"rating": score}).status_code == 204
    assert anonymous.get(path).json() == {"score": 14 / 3, "count": 3}


SLOTS_PER_SHELF = {
    "title": {"title": "2010"},
    "album": {"title": "2010 Grammy Nominees", "type": "music", "price": {}},
    "meta": {"title": "Inception", "meta": [{"name": "released", "value": "2010"}]},
    "story": {"title": "District 9", "description": "The story takes place in 2010."},
    "car": {"title": "A red Car", "description": "near or far", "type": "ebook", "price": {}},
    "card": {"title": "A red card 20101"},
    "spider": {"title": "Spider-Man", "description": 'He said "hello" * twice'},
    "marks": {"title": "Tetris™ Alien³ 7½ zero\u200bwidth"},
    "apart": {"title": "The spider", "description": "Man bites"},
    "scripts": {
        "title": "ВОЙНА и мир, Straße, ΟΔΟΣ, İstanbul",
        "description": "किताब 東京物語 café",
    },
}


@pytest.fixture(scope="module")
def shelf(service):
    provider = Member(service, "Content Provider")
    provider.product(published=False, title="2010")
    return provider, {provider.product(**fields): name for name, fields in SLOTS_PER_SHELF.items()}


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("search=2010", "title album meta story"),
        ("search=2010&type=MUSIC|eBoOk", "album"),
        ("type=music|ebook|hologram", "album car"),
        ("type=hologram", " ".join(SLOTS_PER_SHELF)),
        ("search=&type=", " ".join(SLOTS_PER_SHELF)),
        ("search=RELEASED", "meta"),
        ("search=inception+released+2010", "meta"),
        ("search=inception%2B2010", "meta"),
        ("search=inception+story", ""),
        ("search=car", "car"),
        ("search=car*", "car"),
        ("search=ca*", ""),
        ("search=*", "spider"),
        ("search=red+-car", "car"),
        ("search=red+-+car", "car"),
        ("search=car+OR+card", ""),
        ("search=OR", "car"),
        ("search=NEAR", "car"),
        ("search=NEAR(red+car)", ""),
        ("search=red+NOT+car", ""),
        ("search=%22hello", "spider"),
        ("search=%22", ""),
        ("search=words:car", ""),
        ("search=%00", ""),
        ("search=spider-man", "spider"),
        ("search=spider+man", "spider apart"),
        ("search=война+STRASSE+οδος+istanbul", "scripts"),
        ("search=tetris+alien+7+width", "marks"),
        ("search=tetris™", "marks"),
        ("search=войн", ""),
        ("search=किताब+東京+CAFE\u0301", "scripts"),
        ("search=कित", ""),
        ("search=京東", ""),
        ("search=2010&limit=2&offset=1", "album meta"),
        ("limit=0", ""),
    ],
)
def test_search_finds_whole_words_and_knows_no_operators(shelf, anonymous, query, found):
    provider, names = shelf
    keys = anonymous.get(f"{provider.path}/products?{query}").json()
    assert [names[key] for key in keys] == found.split()


def test_a_type_that_no_published_product_has_is_ignored(service, anonymous):
    admin = visitor(service, service.token)
    for product in admin.get("/products?unpublished=true&info=more").json():
        if product["type"] == "series":
            admin.delete(f"/products/{product['id']}").raise_for_status()
    studio, rival = (Member(service, "Content Provider") for _ in range(2))
    film, book = studio.product(), studio.product(type="ebook", price={})
    draft, own = rival.product(type="series", published=False), f"{studio.path}/products"

    everything = anonymous.get("/products").json()
    assert anonymous.get("/products?type=series").json() == everything
    assert anonymous.get(f"{own}?type=series|ebook").json() == [book]
    assert studio.http.get(f"{own}?type=series&unpublished=true").json() == [film, book]
    assert admin.get("/products?type=series&unpublished=true").json() == [draft]

    rival.http.put(f"/products/{draft}", json={"published": True}).raise_for_status()
    assert anonymous.get("/products?type=series").json() == [draft]
    assert anonymous.get(f"{own}?type=series").json() == []
    rival.http.delete(f"/products/{draft}").raise_for_status()
    assert anonymous.get("/products?type=series").json() == everything


def test_the_index_follows_changes_and_deletions(provider, anonymous):
    key = provider.product(title="Aardvark", description="Bittern")
    provider.http.put(f"/products/{key}", json={"title": "Curlew"})
    found = [
        anonymous.get(f"/products?search={word}").json() for word in ("aardvark", "curlew+bittern")
    ]
    assert found == [[], [key]]
    provider.http.delete(f"/products/{key}")
    assert provider.service.http.get("/store/products?search=curlew&unpublished=true").json() == []
