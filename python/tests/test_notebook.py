import nbclient
import nbformat


def test_the_example_is_stored_bare_and_runs(repository):
    notebook = nbformat.read(repository / "python/school.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    nbclient.execute(notebook)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    assert sum("image/png" in output.data for output in outputs) == 1
    assert outputs[-1].data["text/plain"] == "0"
