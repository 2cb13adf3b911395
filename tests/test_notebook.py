"""The tutorial in a real kernel, which must also outlive an interruption."""

import os
import signal
import sys

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpec
from nbclient import NotebookClient
from support import ROOT

ENDLESS = "swe.simulate(problem, 1, 2**-6, 10**9, progress=True{})"
AGAIN = "print(swe.simulate(problem, 1, 2**-6, 500, seed=1).observables['energy'].mean[-1])"


class Kernel(AsyncKernelManager):
    """This interpreter, whatever kernels are installed."""

    @property
    def kernel_spec(self):
        return KernelSpec(argv=[sys.executable, "-m", "ipykernel", "-f", "{connection_file}"])


class Impatient(NotebookClient):
    """Interrupts an endless cell once it has shown progress."""

    def process_message(self, message, cell, index):
        is_progress = message["msg_type"] == "update_display_data"
        if is_progress and cell.metadata.pop("interrupt", False):
            os.kill(self.km.provisioner.pid, signal.SIGINT)
        return super().process_message(message, cell, index)


def shown(cell, kind):
    return "".join(output.get("data", {}).get(kind, "") for output in cell.outputs)


def test_the_tutorial_runs_and_an_interrupted_cell_leaves_the_kernel_usable(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    nbformat.validate(notebook)
    tutorial = [cell for cell in notebook.cells if cell.cell_type == "code"]
    marks = {"interrupt": True, "tags": ["raises-exception"]}
    before, after = (nbformat.v4.new_code_cell(AGAIN) for _ in range(2))
    plain, kept = (
        nbformat.v4.new_code_cell(ENDLESS.format(more), metadata=dict(marks))
        for more in ("", ", checkpoint=swe.Checkpoint('kept')")
    )
    notebook.cells += [before, plain, kept, after]
    client = Impatient(notebook, timeout=300, kernel_manager_class=Kernel)
    client.execute(cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)})

    for cell in tutorial:
        assert not [output for output in cell.outputs if output.get("name") == "stderr"], cell
        if ".plot(" in cell.source.splitlines()[-1]:
            assert len(shown(cell, "image/png")) > 5000
    pages = "".join(shown(cell, "text/html") for cell in tutorial)
    assert "<table>" in pages and '<progress value="1.0000">' in pages
    assert [cell.outputs[-1].ename for cell in (plain, kept)] == [
        "KeyboardInterrupt",
        "Interrupted",
    ]
    assert len(plain.outputs) == 2 and "<progress" in shown(plain, "text/html")
    assert float(after.outputs[0].text) == float(before.outputs[0].text) > 0
