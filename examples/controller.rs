//! A controller that steps a net and changes it: it starts and stops servers as their queue grows and shrinks.

tallow::net! {
    colspn [service] {
    constants:
        double arrival = 3;
        double speed = 1;
    colorsets:
        enum Class = {urgent, routine};
    variables:
        Class : c;
    places:
        Class waiting = 0 of all;
        servers = 1;
    transitions:
        arrive : : [waiting + {c}] : [c = urgent] arrival / 3 ++ [c = routine] 2 * arrival / 3;
        // The servers share their time among all who wait.
        serve : [servers >= 1] : [waiting - {c}] : speed * min(servers, sum(waiting)) * waiting / sum(waiting);
    }
}

use service::colours::Class;
use service::{Model, Place, Total, Transition};

const MOST_SERVERS: u64 = 8;

fn main() -> Result<(), tallow::Error> {
    let mut run = Model::new(Default::default())?.start(1)?;
    let (mut urgent, mut server_minutes, mut longest) = (0, 0, 0);

    for minute in 1..=480 {
        for firing in run.firings_until(f64::from(minute)) {
            urgent += u64::from(firing?.transition == Transition::serve { c: Class::urgent });
        }

        let marking = run.marking();
        let (waiting, servers) = (marking.tokens(Total::waiting), marking.tokens(Place::servers));
        server_minutes += servers;
        longest = longest.max(waiting);
        if waiting > 2 * servers && servers < MOST_SERVERS {
            run.set_tokens(Place::servers, servers + 1)?;
        } else if waiting < servers && servers > 1 {
            run.set_tokens(Place::servers, servers - 1)?;
        }
    }

    println!("{urgent} urgent jobs were served, with {:.1} servers on average", server_minutes as f64 / 480.0);
    println!("the longest queue was {longest}");
    // Left with its one server, the net would have queued about 960.
    assert!(longest < 60, "the controller lost");
    Ok(())
}
