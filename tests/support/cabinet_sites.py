"""Changes that turn the example cabinet's site file into other layouts."""

LEFTS_STAGE = '{ id = "lefts", protected = ["eb-left", "wb-left"], max_green_s = 20.0 },'
LEAD_AND_LAG = {
    LEFTS_STAGE: '{ id = "east", protected = ["eb", "eb-left"] }, { id = "west", protected = ["wb", "wb-left"] },',
    "max_wait_s = 120.0": "max_wait_s = 200.0",
}
ONE_LEFT_AT_A_TIME = LEAD_AND_LAG | {
    LEFTS_STAGE: '{ id = "east", protected = ["eb-left"] }, { id = "west", protected = ["wb-left"] },'
}
# Every stage runs phase 2, so the left on 5 can only follow by ending 6 alone, which traps the turn that yields on it.
SHARED_PHASE = {
    LEFTS_STAGE: '{ id = "left", protected = ["eb", "eb-left"] },',
    '"wb", "walk"], yielding': '"wb", "walk", "sb", "nb"], yielding',
    '{ id = "side", protected = ["sb", "nb"], max_green_s = 40.0 },': "",
    'conflicts = ["eb", "wb", "eb-left", "wb-left", "walk"]': "",
    "wb-left = 1, eb = 2, sb = 4, eb-left = 5, wb = 6, nb = 8": "eb = 2, sb = 6, eb-left = 5, wb = 6, nb = 6",
}
RIGHT_ON_OVERLAP = {
    'turn = "right", group = "sb"': 'turn = "right", group = "sb-right"',
    '["eb-left", "wb-left"], max_green_s = 20.0': '["eb-left", "wb-left", "sb-right"], max_green_s = 20.0',
    'protected = ["sb", "nb"]': 'protected = ["sb", "nb", "sb-right"]',
    "[roadside]": '[[groups]]\nid = "sb-right"\nmin_green_s = 5.0\nyellow_s = 3.0\nclearance_s = 1.0\n'
    'conflicts = ["wb"]\n\n[roadside]',
    "detectors = {": "overlaps = { sb-right = 1 }\ndetectors = {",
}
