import os
import signal
import subprocess
import sys

import numpy as np

from tests.onboard.control.test_qp import new_solver, problem_of

SIGNALS = 200
# It sends the next when the last has been handled, so that no two merge.
PESTER = f"""
import os, random, select, signal, time
random.seed(0)
for _ in range({SIGNALS}):
    time.sleep(random.uniform(0, 0.002))
    os.kill(os.getppid(), signal.SIGINT)
    if not select.select([0], [], [], 10)[0]:
        break
    os.read(0, 1)
"""


def test_no_sigint_is_lost_to_the_solver_or_changes_a_solution(capfd):
    problem = problem_of([1.9, 0, 1, 0.9, 0, 0], [2.6, 0, 1])
    solver, handled, solutions = new_solver(), [], []
    reading, writing = os.pipe()
    before = signal.signal(signal.SIGINT, lambda *_: handled.append(os.write(writing, b".")))
    try:
        with subprocess.Popen([sys.executable, "-c", PESTER], stdin=reading) as pester:
            while pester.poll() is None:
                solver.solve(problem_of([0, 0, 1, 0, 0, 0], [0, 0, 1]))  # forgets the warm start
                solutions.append(solver.solve(problem))
    finally:
        signal.signal(signal.SIGINT, before)
        os.close(reading)
        os.close(writing)
    assert len(handled) == SIGNALS
    assert solutions[0].iterations > 0
    assert all(np.array_equal(solution.stages, solutions[0].stages) for solution in solutions)
    assert capfd.readouterr().out == "", "it would spoil the output of --json"
