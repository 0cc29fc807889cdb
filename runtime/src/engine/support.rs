//! What is refused before the first run: bad settings, bad constants, and features that an engine lacks.

use super::graph::Class;
use super::method::{Scene, is_rate};
use super::timed::{Schedule, check_delay};
use super::{Engine, Tuning};
use crate::error::Error;
use crate::net::{Expr, Leaves, Net, Timing};

pub fn check(scene: Scene<'_>, engine: Engine, tuning: &Tuning) -> Result<(), Error> {
    if !(tuning.epsilon > 0.0 && tuning.epsilon < 1.0) {
        return Err(Error::Input(format!("epsilon must lie between 0 and 1, not {}", tuning.epsilon)));
    }
    if let Some(delta) = tuning.delta.filter(|&delta| !is_rate(delta) || delta == 0.0) {
        return Err(Error::Input(format!("delta must be finite and positive, not {delta}")));
    }

    let net = scene.model.net();
    let first = |class| scene.graph.members(net, class).next();
    let refuse = |transition, feature| {
        let message = format!("the engine `{engine}` cannot simulate {feature}; every exact engine can, so try `auto`");
        Err(located(net, transition, &message))
    };
    if let Some(transition) = first(Class::Varying).filter(|_| !engine.is_exact()) {
        return refuse(transition, "a rate that depends on time");
    }
    if let Some(transition) = first(Class::Immediate).filter(|_| engine == Engine::DeltaLeaping) {
        return refuse(transition, "an immediate transition");
    }

    for transition in [Class::Varying, Class::Timed].into_iter().flat_map(|class| scene.graph.members(net, class)) {
        let (rule, leaves) = scene.rule(transition);
        check_timing(net, &rule.timing, &leaves).map_err(|message| located(net, transition, &message))?;
    }
    Ok(())
}

fn check_timing(net: &Net, timing: &Timing, leaves: &impl Leaves) -> Result<(), String> {
    let weight = match timing {
        Timing::Stochastic { rate } if rate.any(&|x| matches!(x, Expr::Call(..)) && x.reads_time()) => {
            return Err("its rate passes the time to a Rust function, which no engine can bound; \
                        write the part that depends on time in the model"
                .to_owned());
        }
        Timing::Stochastic { .. } | Timing::Immediate { .. } => return Ok(()),
        Timing::Delayed { delay, servers, weight, .. } => {
            let servers = servers.eval(leaves);
            if servers < 1.0 || servers.floor() != servers {
                return Err(format!("its number of servers must be a whole number from 1, or infinite, not {servers}"));
            }
            check_delay(net, delay, leaves)?;
            weight
        }
        Timing::Scheduled { start, period, end, weight } => {
            Schedule::eval([start, period, end], leaves).check()?;
            weight
        }
    };
    match weight.is_constant().then(|| weight.eval(leaves)) {
        Some(weight) if !is_rate(weight) => Err(format!("its weight must be finite and not negative, not {weight}")),
        _ => Ok(()),
    }
}

pub fn located(net: &Net, transition: u32, message: &str) -> Error {
    let origin = &net.transitions.group_of(net.instances[transition as usize]).origin;
    Error::Input(format!("transition `{}`: {message}\n  declared at {origin}", net.transition_name(transition)))
}
