import pytest

from frbinfer.models.registry import make_model, model_settings, restored


@pytest.mark.parametrize(
    ("freedom", "asked", "pulse"),
    [("sample", None, "triangle"), ("sharp", None, "flat-top"), ("sharp", "triangle", "triangle")],
)
def test_a_freedom_chooses_the_pulse_only_where_the_user_does_not(freedom, asked, pulse):
    model = make_model(freedom=freedom, pulse=asked)
    for each in (model, restored(model_settings(model))):
        assert (each.theory.pulse.name, "plateau" in each.names) == (pulse, pulse == "flat-top")


def test_only_the_theory_has_diagnostics():
    assert make_model("gaussian").theory is None
    assert make_model().theory.engine == "emulator"
