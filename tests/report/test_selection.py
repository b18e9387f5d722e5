import json

import xarray

from kinetica.report.selection import select_outputs


def test_the_telling_outputs_among_hundreds_leave_out_near_copies():
    def output(size, kind="species", change=1.0):
        return "time", [size, size * (1 + change)], {"units": "ppb", "kind": kind}

    variables = {f"S{i}": output(float(i)) for i in [*range(1, 901), 998, 999]}
    variables |= {"inert": output(1e9, change=1e-5), "held": output(1e9, "fixed")}
    variables |= {"mine": output(1e-9, "derived")}
    case = json.dumps({"initial": {"S3": "1", "inert": "1"}})
    data = xarray.Dataset(variables, {"time": [0, 1]}, {"case": case})
    assert select_outputs(data, 4) == ["mine", "S3", "S999", "S900"]
