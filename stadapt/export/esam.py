"""Cue points as an ESAM notification (CableLabs OC-SP-ESAM-API), which MediaConvert takes."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

_NAMESPACES = {
    "xmlns": "urn:cablelabs:iptvservices:esam:xsd:signal:1",
    "xmlns:sig": "urn:cablelabs:md:xsd:signaling:3.0",
}
_ORIGIN = {"acquisitionPointIdentity": "stadapt"}
_TIME_SIGNAL, _PLACEMENT_OPPORTUNITY_START = "06", "52"  # as SCTE 35 numbers them


def signal_notification(times: Sequence[float]) -> str:
    """Return XML that asks for a keyframe, a new segment and an SCTE 35 marker at each time."""
    root = Element("SignalProcessingNotification", _NAMESPACES | _ORIGIN)
    numbered = [(str(number), f"{time:.3f}") for number, time in enumerate(times, 1)]
    for number, time in numbered:
        names = {"acquisitionSignalID": number, "signalPointID": time}
        signal = SubElement(root, "ResponseSignal", _ORIGIN | names, action="create")
        SubElement(signal, "sig:NPTPoint", nptPoint=time)
        SubElement(
            SubElement(signal, "sig:SCTE35PointDescriptor", spliceCommandType=_TIME_SIGNAL),
            "sig:SegmentationDescriptorInfo",
            segmentEventId=number,
            segmentTypeId=_PLACEMENT_OPPORTUNITY_START,
        )
    for number, time in numbered:
        span = {"startOffset": f"PT{time}S", "duration": "PT0S"}
        SubElement(root, "ConditioningInfo", span, acquisitionSignalIDRef=number)
    return tostring(root, encoding="unicode")
