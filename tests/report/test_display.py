"""The renderers for Jupyter are registered at once, but imported only when they are used."""

import subprocess
import sys

SCRIPT = """
import sys
import kinetica

assert not {"kinetica.report", "numpy", "jax", "matplotlib", "rich"} & set(sys.modules)
mechanism = kinetica.load_mechanism("troposphere")
assert "kinetica.report.views" not in sys.modules
assert "<table>" in mechanism._repr_html_()
assert "matplotlib" not in sys.modules
"""


def test_the_drawing_code_is_imported_on_first_use():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
