"""The mean time to extinction of SIR with births, by the Storm model checker.

Takes the population and its turnover. Prints the seconds to build and check the chain, and the mean.
"""

import sys
import tempfile
import time

import stormpy

CHAIN = """
ctmc
const int n = {size};
const double mu = {turnover};
module sir
  s : [0..n] init {susceptible};
  i : [0..n] init 10;
  [] i > 0 & s > 0 -> 3 * s * i / n : (s' = s - 1) & (i' = i + 1);
  [] i > 0 -> i : (i' = i - 1);
  [] i > 0 -> mu * i : (s' = s + 1) & (i' = i - 1);
  [] i > 0 & s + i < n -> mu * (n - s - i) : (s' = s + 1);
endmodule
"""


def main(size: int, turnover: float) -> None:
    with tempfile.NamedTemporaryFile("w", suffix=".sm") as file:
        file.write(CHAIN.format(size=size, turnover=turnover, susceptible=size // 3))
        file.flush()
        begun = time.perf_counter()
        program = stormpy.parse_prism_program(file.name, prism_compatibility=True)
    properties = stormpy.parse_properties("T=? [F i = 0]", program)
    chain = stormpy.build_model(program, properties)
    means = stormpy.model_checking(chain, properties[0])
    print(time.perf_counter() - begun, float(means[chain.initial_states[0]]))


main(int(sys.argv[1]), float(sys.argv[2]))
