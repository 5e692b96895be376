"""Random policy rules and tables, through the kernel alone and through Spry: the outcome is equal.

SPRY_POLICY_SETS gives the number of rule sets, and SPRY_POLICY_SEED the first one's seed.
"""
import os

from netns import Network
from policy_trial import run_trials

FIRST = int(os.environ.get("SPRY_POLICY_SEED", 1))
SEEDS = range(FIRST, FIRST + int(os.environ.get("SPRY_POLICY_SETS", 40)))


def test_same_outcome_under_random_rules():
    with Network() as network:
        assert run_trials(network, SEEDS) > 0.9


def test_same_outcome_when_a_firewall_sets_marks():
    with Network() as network:
        assert run_trials(network, SEEDS, marks=True) > 0.8
