"""Asks an ONVIF camera for its media profiles, and for the URL of each."""

import re
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from typing import Any

from lxml.builder import ElementMaker
from onvif.definition import SERVICES
from onvif.settings import DEFAULT_SETTINGS
from onvif.transport import ASYNC_TRANSPORT
from zeep.wsdl import Document

from appliance.discovery.addresses import Location, device_services, stream_url
from appliance.discovery.messages import MAX_STREAMS, CameraLogin, CameraStreams, Stream, shown
from appliance.discovery.soap import (
    CameraProblem,
    Challenged,
    Element,
    Fault,
    PortClosed,
    SoapClient,
    UntrustedCertificate,
)

_MEDIA, _MEDIA2 = SERVICES["media"]["ns"], "http://www.onvif.org/ver20/media/wsdl"
_UNICAST = {"Stream": "RTP-Unicast", "Transport": {"Protocol": "RTSP"}}
_CLOCK = "Year", "Month", "Day", "Hour", "Minute", "Second"


def list_streams(login: CameraLogin) -> CameraStreams:
    with closing(SoapClient(login)) as soap:
        device = _find_device(soap, login.addresses)
        manufacturer = model = ""
        with suppress(Fault):
            about = soap.call(device, _request("devicemgmt", "GetDeviceInformation"))
            manufacturer, model = (shown(_text(about, key)) for key in ("Manufacturer", "Model"))
        problems = []
        for namespace, service in _media_services(soap, device):
            try:
                if streams := _streams(soap, service, namespace == _MEDIA2, login):
                    return CameraStreams(manufacturer, model, streams)
            except CameraProblem as problem:
                problems.append(problem)
    raise _most_telling(problems, "The camera offers no video stream that Limen can open.")


def _find_device(soap: SoapClient, addresses: list[str]) -> Location:
    """The first address at which ONVIF answers. That answer gives the camera's time."""
    problems, challenging = [], []
    for device in dict.fromkeys(each for given in addresses for each in device_services(given)):
        try:
            with suppress(Fault, ValueError, OverflowError):  # It may manage without.
                request = _request("devicemgmt", "GetSystemDateAndTime")
                answer = soap.call(device, request, log_in=False)
                parts: list[Any] = [int(_text(answer, "UTCDateTime", key)) for key in _CLOCK]
                soap.set_clock(datetime(*parts).replace(tzinfo=UTC))
            return device
        except Challenged:
            challenging.append(device)
        except CameraProblem as problem:
            problems.append(problem)
    if challenging:
        return challenging[0]
    raise _most_telling(problems, "The camera has no address.")


def _most_telling(problems: list[CameraProblem], otherwise: str) -> CameraProblem:
    def rank(problem: CameraProblem) -> tuple[bool, bool]:
        return not isinstance(problem, UntrustedCertificate), isinstance(problem, PortClosed)

    return min(problems, key=rank, default=CameraProblem(otherwise))


def _media_services(soap: SoapClient, device: Location) -> Iterator[tuple[str, Location]]:
    """Media2 comes first, as only it can describe H.265."""
    stated = {}
    with suppress(CameraProblem):  # Old cameras lack this request, and some then just hang up.
        answer = soap.call(device, _request("devicemgmt", "GetServices", IncludeCapability=False))
        for service in answer.iterfind("*/{*}Service"):
            stated[_text(service, "Namespace")] = _text(service, "XAddr")
    if not stated.keys() & {_MEDIA, _MEDIA2}:
        answer = soap.call(device, _request("devicemgmt", "GetCapabilities", Category="All"))
        stated[_MEDIA] = _text(answer, "Media", "XAddr")
    for namespace in (_MEDIA2, _MEDIA):
        if (location := Location.parse(stated.get(namespace, ""))) and location.is_http:
            # Behind a forwarded port, only the port that has already answered is right.
            beside, own = device._replace(path=location.path), location.on(device.host)
            yield namespace, beside
            is_downgrade = (device.scheme, own.scheme) == ("https", "http")
            if own.with_port() != beside.with_port() and not is_downgrade:
                yield namespace, own


def _streams(
    soap: SoapClient, service: Location, is_media2: bool, login: CameraLogin
) -> list[Stream]:
    """Answers are read by their elements' names, as few cameras keep to the schema."""
    if is_media2:
        request, suffix = _media2_request("GetProfiles", Type="All"), ""
    else:
        request, suffix = _request("media", "GetProfiles"), "Configuration"
    streams: dict[str, Stream] = {}
    channels: dict[str, int] = {}
    faults = []
    for profile in soap.call(service, request).findall("*/{*}Profiles")[:MAX_STREAMS]:
        encoder = profile.find(f".//{{*}}VideoEncoder{suffix}")
        source = _text(profile, f"VideoSource{suffix}", "SourceToken")
        if encoder is None and not source:
            continue  # It has only sound.
        channel, token = channels.setdefault(source, len(channels) + 1), profile.get("token", "")
        if is_media2:
            request = _media2_request("GetStreamUri", Protocol="RTSP", ProfileToken=token)
        else:
            request = _request("media", "GetStreamUri", StreamSetup=_UNICAST, ProfileToken=token)
        try:
            stated = _text(soap.call(service, request), "Uri")
        except Fault as fault:  # A recorder answers so for a channel without a camera.
            faults.append(fault)
            continue
        if url := stream_url(stated, service.host, login.user, login.password):
            width, height = (int(_number(encoder, "Resolution", s)) for s in ("Width", "Height"))
            stream = Stream(
                name=shown(profile.findtext("{*}Name") or token),
                channel=channel,
                encoding=shown(_text(encoder, "Encoding")).upper(),
                size=(width, height) if width and height else None,
                fps=_number(encoder, "FrameRateLimit") or None,
                url=url,
            )
            streams.setdefault(url, stream)
    if faults and not streams:
        raise faults[0]
    return list(streams.values())


def _text(element: Element | None, *names: str) -> str:
    """Each name may lie at any depth below the one before, and in any namespace."""
    path = "." + "".join(f"//{{*}}{name}" for name in names)
    return "" if element is None else (element.findtext(path) or "").strip()


def _number(element: Element | None, *names: str) -> float:
    text = _text(element, *names)
    return float(text) if re.fullmatch(r"[0-9]{1,5}(\.[0-9]{1,20})?", text) else 0


def _request(service: str, operation: str, **parameters: object) -> Element:
    envelope: Element = _binding(service).get(operation).create(**parameters).content
    return envelope


@cache
def _binding(service: str) -> Any:
    """From the schemas that the library ships. This transport reads only local files."""
    known = SERVICES[service]
    wsdl = str(files("onvif") / "wsdl" / known["wsdl"])
    document = Document(wsdl, ASYNC_TRANSPORT, settings=DEFAULT_SETTINGS)
    return document.bindings[f"{{{known['ns']}}}{known['binding']}"]


def _media2_request(operation: str, **parameters: str) -> Element:
    """The library has no schema for Media2."""
    names = {"s": "http://www.w3.org/2003/05/soap-envelope", "tr2": _MEDIA2}
    soap, media = (ElementMaker(namespace=each, nsmap=names) for each in names.values())
    request = media(operation, *(media(name, value) for name, value in parameters.items()))
    envelope: Element = soap("Envelope", soap("Body", request))
    return envelope
