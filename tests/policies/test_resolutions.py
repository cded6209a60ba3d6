import json

import pytest

from tests.policies.resolutions import FORMS, RECORD, resolve

RECORDED = json.loads(RECORD.read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_policy_resolves_as_recorded(form):
    assert resolve(form) == RECORDED[form]
