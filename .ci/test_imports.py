"""The check of the imports finds what it is there to find."""

import sys
import tempfile
import unittest
from pathlib import Path

sys.dont_write_bytecode = True
from imports import faults  # noqa: E402

CRATE = {
    "lib.rs": "mod plan; mod graph; pub use plan::Plan;",
    "plan/mod.rs": "mod facts; mod rules; pub use facts::Facts; pub use rules::Plan;",
    "plan/facts.rs": "use crate::graph::Graph; // not super::Plan",
    "plan/rules.rs": "use super::{Facts as Known, facts};",
    "graph.rs": "pub struct Graph;",
}


def faults_with(changes):
    with tempfile.TemporaryDirectory() as folder:
        for name, code in (CRATE | changes).items():
            file = Path(folder, name)
            file.parent.mkdir(exist_ok=True)
            file.write_text(code)
        return " ".join(faults(Path(folder)))


class Imports(unittest.TestCase):
    def test_one_way_passes(self):
        self.assertEqual(faults_with({}), "")

    def test_a_circle_through_a_reexport(self):
        self.assertIn("a circle", faults_with({"plan/facts.rs": "use super::Plan;"}))

    def test_a_path_up_the_layers(self):
        self.assertIn("higher layer", faults_with({"graph.rs": "fn f(_: crate::Plan) {}"}))

    def test_a_module_without_a_layer(self):
        self.assertIn("no layer", faults_with({"other.rs": ""}))


if __name__ == "__main__":
    unittest.main()
