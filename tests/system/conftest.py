from collections.abc import Iterator
from contextlib import closing

import pytest
from harness import Lab


@pytest.fixture
def lab(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Lab]:
    with closing(Lab(tmp_path_factory.mktemp("lab"))) as made:
        yield made


@pytest.fixture(scope="module")
def demo(tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    with closing(Lab(tmp_path_factory.mktemp("demo"))) as made:
        yield made.demo()
