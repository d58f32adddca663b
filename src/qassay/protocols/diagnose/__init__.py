"""Why a fidelity is low: simple faults, fitted to the counts. It is a model, with no guarantee."""
