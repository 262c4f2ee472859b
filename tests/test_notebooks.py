import nbformat
import pytest
from nbclient import NotebookClient

from tests.towns import ROOT


@pytest.mark.parametrize(
    ("name", "pictures", "words"),
    [
        ("paper", 5, ["[[1, 2, 3], [1, 2, 3]]"]),
        ("feed_to_rules", 1, ["edited holds", "Most riders depend on wk-"]),
    ],
)
def test_the_notebook_runs(name, pictures, words):
    book = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)
    NotebookClient(
        book, timeout=300, resources={"metadata": {"path": ROOT / "notebooks"}}
    ).execute()
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == pictures
    assert all(each in str(outputs) for each in words)
