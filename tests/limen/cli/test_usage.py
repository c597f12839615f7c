def test_a_missing_argument_is_named(cli):
    """Typer before 0.18 passes None for it, with today's Click."""
    ended = cli("run")
    assert ended.code == 2 and "Missing argument" in ended.err
