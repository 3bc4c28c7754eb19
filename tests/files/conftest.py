import pytest

import nlbeam as nb


@pytest.fixture
def loaded(tmp_path):
    def loaded(text, **parameters):
        (tmp_path / "m.toml").write_text(text)
        return nb.load(tmp_path / "m.toml", **parameters)

    return loaded
