from risnet import progress


def test_a_command_logs_long_work_and_a_program_stays_quiet(cli, capsys, monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    assert list(progress.steps(range(3), "counting")) == [0, 1, 2]
    assert capsys.readouterr().err == ""
    settings = (
        "optimize.steps=3",
        "optimize.polish_steps=0",
        "surface.size_m=0.3",
        "surface.cells=12",
    )
    result = cli("design", "--method", "optimize", "--target", 30, *settings)
    assert "optimising: 2 of 3 done" in result.err
