"""A worker that an earlier step cut off is passed over in repairs too, and not only in the plan."""

from tests.scheduling.test_step import play


def test_a_lost_workers_rows_pass_over_a_straggler():
    script = """
        0.0 start: send w0 p0, send w1 p0
        0.5 w1 is lost: send w3 p0
        1.0 w0 answers p0
        1.5 w3 answers p0: decode p0 from w0 w3
    """
    play(script, "uncoded", workers=4, threshold=2, stragglers=[2])
