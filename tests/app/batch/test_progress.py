from pathlib import Path

from plumewatch.terminal import ProgressLine


def test_a_log_gets_a_line_now_and_then_with_the_pace_of_the_files_that_were_not_skipped(capsys):
    paths = [Path(f"{number}.nc") for number in range(100)]
    progress = ProgressLine(iter([0, *[1] * 51, 100, 200, 300, 400]).__next__)
    for number in range(51):
        progress(paths, number, 0.0)
    for number, share in ((50, 0.5), (51, 0.0), (51, 0.5), (52, 0.0)):
        progress(paths, number, share)
    # 48.5 files at 200 s each.
    assert capsys.readouterr().err == " 52%, about 2 h 42 min left  file 52 of 100: 51.nc\n"
