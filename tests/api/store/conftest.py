import pytest

from harness.store import Member, visitor


@pytest.fixture
def provider(service):
    return Member(service, "Content Provider")


@pytest.fixture
def customer(service):
    member = Member(service)
    member.set(credits=100)
    return member


@pytest.fixture
def anonymous(service):
    with visitor(service) as client:
        yield client
