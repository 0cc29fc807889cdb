//! The values of a net's constants, and its initial marking.

use super::{Code, interpret::is_count};
use crate::error::{Error, did_you_mean};
use crate::net::{Leaves, Net, ParameterKind};

struct Earlier<'a> {
    values: &'a [f64],
    code: &'a dyn Code,
}

impl Leaves for Earlier<'_> {
    fn constant(&self, index: u32) -> f64 {
        self.values[index as usize]
    }

    fn place(&self, _: u32) -> f64 {
        f64::NAN
    }

    fn time(&self) -> f64 {
        f64::NAN
    }

    fn call(&self, function: u32, arguments: &[f64]) -> f64 {
        self.code.call(function, arguments)
    }
}

/// Evaluates the constants in order, so that a setting reaches those that are defined from it.
pub(super) fn evaluate(net: &Net, code: &dyn Code, settings: &[(String, f64)]) -> Result<Vec<f64>, Error> {
    let mut set = vec![None; net.parameters.len()];
    for (name, value) in settings {
        let Some(index) = net.parameters.iter().position(|parameter| parameter.name == *name) else {
            let hint = did_you_mean(name, net.parameters.iter().map(|parameter| &parameter.name));
            return Err(Error::Input(format!("the model has no constant `{name}`{hint}")));
        };
        let (fits, expected) = match net.parameters[index].kind {
            ParameterKind::Int => (is_count(value.abs()), "a whole number"),
            ParameterKind::Real => (!value.is_nan(), "a number"),
            ParameterKind::Bool => (*value == 0.0 || *value == 1.0, "true or false"),
        };
        if !fits {
            return Err(Error::Input(format!("the constant `{name}` must be {expected}, not {value}")));
        }
        set[index] = Some(*value);
    }

    let mut values = Vec::with_capacity(net.constants.len());
    for (index, definition) in net.constants.iter().enumerate() {
        let defined = definition.eval(&Earlier { values: &values, code });
        let value = set.get(index).copied().flatten().unwrap_or(defined);
        if let Some(parameter) = net.parameters.get(index).filter(|parameter| parameter.shapes_net && value != defined)
        {
            let name = &parameter.name;
            return Err(Error::Input(format!(
                "the constant `{name}` shapes the net, and this simulator was built with {name} = {defined}; \
                 build it again with `--set {name}={value}`"
            )));
        }
        values.push(value);
    }
    Ok(values)
}

/// The state in which a run starts.
pub(super) fn initial_state(net: &Net, constants: &[f64]) -> Result<Vec<f64>, Error> {
    // Adding zero turns -0 into 0.
    let mut state: Vec<f64> = net.initial.iter().map(|&index| constants[index as usize] + 0.0).collect();
    let is_discrete = |&place: &usize| net.fluid.tank_of(place as u32).is_none();
    if let Some(place) = (0..state.len()).filter(|&place| !is_count(state[place])).find(is_discrete) {
        return Err(Error::Input(format!(
            "the place `{}` would start with {} tokens, and needs a whole number from 0 to 2^53 - 1\n  declared at {}",
            net.places.name(place as u32),
            state[place],
            net.places.group_of(place as u32).origin,
        )));
    }
    state.resize(net.state_len(), 0.0);
    Ok(state)
}
