from simtest.runner.progress import Lines, shown


def test_a_log_gets_a_few_plain_lines_with_the_time_left(capsys):
    second = 0
    lines = Lines("study", lambda: second)
    # 20 s to start, and then a replicate a second.
    for second in range(7221):
        lines(100 + max(second - 20, 0), 7300, 2)
    printed = capsys.readouterr().err.splitlines()
    assert printed[0] == "study: 100 of 7,300 replicates (1%) after 5 s, time left not yet known"
    assert "study: 103 of 7,300 replicates (1%) after 23 s, about 2 h 0 min left" in printed
    assert printed[-1] == "study: 7,300 of 7,300 replicates (100%) after 2 h 0 min"
    assert len(printed) < 30


def test_away_from_a_terminal_there_is_no_bar(capsys):
    with shown("a\x1b[31m", True) as advance:
        advance(0, 4, 1)
        advance(4, 4, 1)
    assert capsys.readouterr().err == "a[31m: 4 of 4 replicates (100%) after 0 s\n"
