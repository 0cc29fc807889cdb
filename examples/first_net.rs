//! A first net: an epidemic, its mean course, and the chance that it takes off.

tallow::net! {
    spn [epidemic] {
    constants:
        int N = 1000;
        double beta = 0.1;
        double gamma = 0.01;
    places:
        S = N - 1; I = 1; R = 0;
    transitions:
        infect  : : [S - 1] & [I - 1] & [I + 2] : MassAction(beta / N);
        recover : : [I - 1] & [R + 1] : MassAction(gamma);
    formulas:
        outbreak = P=? [ F<=250 I >= N / 4 ];
    }
}

use epidemic::{Constants, Model, Place};

fn main() -> Result<(), tallow::Error> {
    let model = Model::new(Constants { gamma: 0.02, ..Constants::default() })?;

    let course = model.simulate(250.0).runs(2000).points(6).seed(1).run()?;
    for (time, infected) in course.times.iter().zip(&course[Place::I].mean) {
        println!("day {time:3}: {infected:5.1} infected");
    }

    let outbreak = model.verify().width(0.02).seed(1).formula("outbreak")?;
    println!("an outbreak has a probability from {:.3} to {:.3}", outbreak.low, outbreak.high);
    Ok(())
}
