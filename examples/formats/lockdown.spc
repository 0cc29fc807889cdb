// An epidemic at two rates of recovery. Contacts are halved while more than 100 are infected.
import: { from: "../models/sir.andl"; }

configuration: {
  model: {
    constants: { all: { gamma: [[0.01, 0.02]]; } }
    places: { I: 5; }
  }
  simulation: {
    name: "lockdown";
    type: stochastic: { solver: direct: { runs: 20; seed: 7; } }
    interval: 0:50:250;
    onStep: enabled: {
      usual: constant.beta;
      locked: observe: false;
      do: {
        locked = place.I > 100;
        if (locked) { constant.beta = usual / 2; } else { constant.beta = usual; }
      }
    }
    export: {
      places: [];
      transitions: [];
      observers: [];
      csv: { sep: ";"; file: name << "_" << model.constants.all.gamma << ".csv"; }
    }
  }
}
