"""The bytes that vehicles send, for the place in deploy/sites/cabinet.toml."""

import socket

from pycrate_asn1dir import ITS_CAM_2, ITS_IS

STATION = 3_141_592_653
LEFT, RIGHT = 0x20, 0x10


def send(port, datagram):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.sendto(datagram, ("127.0.0.1", port))


def southbound(distance_m, east_m=0.0):
    return round(1e7 * (40.0001 + distance_m / 111_195)), round(1e7 * (-100.000025 + east_m / 85_180))


def _request(inbound, outbound=None, station=STATION, intersection=101, kind="priorityRequest", at=None):
    request = {"id": {"id": intersection}, "requestID": 1, "requestType": kind, "inBoundLane": ("lane", inbound)}
    if outbound is not None:
        request["outBoundLane"] = ("lane", outbound)
    requestor = {"id": ("stationID", station)}
    if at:
        speed = {"transmisson": "forwardGears", "speed": 0}
        requestor["position"] = {"position": {"lat": at[0], "long": at[1]}, "speed": speed}
    return {"second": 0, "requests": [{"request": request}], "requestor": requestor}


def srem(*lanes, **fields):
    header = {"protocolVersion": 2, "messageID": 9, "stationID": fields.get("station", STATION)}
    return ITS_IS.SREM_PDU_Descriptions.SREM.to_uper({"header": header, "srm": _request(*lanes, **fields)})


def srm(*lanes, long_length=False, **fields):
    body = ITS_IS.DSRC.SignalRequestMessage.to_uper(_request(*lanes, **fields))
    length = (0x8000 | len(body)).to_bytes(2) if long_length else bytes([len(body)])
    return b"\x00\x1d" + length + body + b"\x00\xff\x00"


def cam(at, lights=None, heading_deg=180, speed_mps=0, station=STATION):
    place = {
        "latitude": at[0],
        "longitude": at[1],
        "positionConfidenceEllipse": {
            "semiMajorConfidence": 100,
            "semiMinorConfidence": 100,
            "semiMajorOrientation": 0,
        },
        "altitude": {"altitudeValue": 0, "altitudeConfidence": "unavailable"},
    }
    motion = {
        "heading": {"headingValue": 10 * heading_deg, "headingConfidence": 10},
        "speed": {"speedValue": 100 * speed_mps, "speedConfidence": 10},
        "driveDirection": "forward",
        "vehicleLength": {"vehicleLengthValue": 45, "vehicleLengthConfidenceIndication": "noTrailerPresent"},
        "vehicleWidth": 18,
        "longitudinalAcceleration": {"longitudinalAccelerationValue": 0, "longitudinalAccelerationConfidence": 1},
        "curvature": {"curvatureValue": 0, "curvatureConfidence": "unavailable"},
        "curvatureCalculationMode": "unavailable",
        "yawRate": {"yawRateValue": 0, "yawRateConfidence": "unavailable"},
    }
    parts = {
        "basicContainer": {"stationType": 5, "referencePosition": place},
        "highFrequencyContainer": ("basicVehicleContainerHighFrequency", motion),
    }
    if lights is not None:
        slow = {"vehicleRole": "default", "exteriorLights": (lights, 8), "pathHistory": []}
        parts["lowFrequencyContainer"] = ("basicVehicleContainerLowFrequency", slow)
    header = {"protocolVersion": 2, "messageID": 2, "stationID": station}
    return ITS_CAM_2.CAM_PDU_Descriptions.CAM.to_uper(
        {"header": header, "cam": {"generationDeltaTime": 0, "camParameters": parts}}
    )
