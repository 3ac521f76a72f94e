import subprocess
import sys
from pathlib import Path

# In a process of its own, where no other test has loaded a kernel.
PROGRAM = """
import sys
from mqs_flight.model.record import Phase
from tests.flight.stage import Script, staged

def loaded():
    layers = ("mqs_flight.flight", "mqs_flight.model")
    modules = [module for name, module in sys.modules.items() if name.startswith(layers)]
    kernels = {k for module in modules for k in vars(module).values() if hasattr(k, "nopython_signatures")}
    return sorted((kernel.__name__, len(kernel.signatures)) for kernel in kernels)

before = []
staged("motor:4@1").run(None, Script(Phase.PAIRING, 0.0, lambda _: before.extend(loaded())))
assert len(before) > 5 and before == loaded(), set(loaded()) - set(before)
"""


def test_no_kernel_is_loaded_or_compiled_in_the_air():
    run = subprocess.run([sys.executable, "-c", PROGRAM], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
