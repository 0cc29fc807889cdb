//! How numbers are spelt in parts and checkpoints.

use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::exact::ExactSum;

pub fn write(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("plain data is valid JSON")
}

pub fn read<T: DeserializeOwned>(text: &str) -> Option<T> {
    serde_json::from_str(text).ok()
}

/// A number that reads back exactly. The infinities are `"Infinity"` and `"-Infinity"`, and NaN is `null`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Real(pub f64);

impl Serialize for Real {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            f64::INFINITY => out.serialize_str("Infinity"),
            f64::NEG_INFINITY => out.serialize_str("-Infinity"),
            x => out.serialize_f64(x),
        }
    }
}

impl<'de> Deserialize<'de> for Real {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(input)? {
            serde_json::Value::Null => Some(f64::NAN),
            serde_json::Value::String(word) => word.parse().ok(),
            number => number.as_f64(),
        }
        .map(Self)
        .ok_or_else(|| D::Error::custom("expected a number"))
    }
}

pub fn reals(numbers: &[f64]) -> Vec<Real> {
    numbers.iter().copied().map(Real).collect()
}

/// An exact sum, as numbers that add up to it without rounding, the largest first.
#[derive(Serialize, Deserialize)]
pub struct Sum(Vec<Real>);

impl Sum {
    pub fn of(sum: &ExactSum) -> Self {
        let (mut rest, mut terms) = (sum.clone(), Vec::new());
        loop {
            let term = rest.value();
            terms.extend((term != 0.0).then_some(Real(term)));
            if term == 0.0 || !term.is_finite() {
                return Self(terms);
            }
            rest.add(-term);
        }
    }

    pub fn exact(&self) -> ExactSum {
        let mut sum = ExactSum::default();
        self.0.iter().for_each(|term| sum.add(term.0));
        sum
    }
}

/// A list of pairs as a JSON object that keeps their order.
pub mod pairs {
    use std::marker::PhantomData;

    use serde::de::{MapAccess, Visitor};
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<T: Serialize, S: Serializer>(pairs: &[(String, T)], out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(pairs.iter().map(|(name, value)| (name, value)))
    }

    pub fn deserialize<'de, T: Deserialize<'de>, D: Deserializer<'de>>(input: D) -> Result<Vec<(String, T)>, D::Error> {
        struct Pairs<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Pairs<T> {
            type Value = Vec<(String, T)>;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect()
            }
        }

        input.deserialize_map(Pairs(PhantomData))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn a_stored_sum_loses_no_bit() {
        let mut stream = Stream::new(5, 0);
        for _ in 0..300 {
            let terms: Vec<f64> =
                (0..6).map(|_| (stream.uniform() - 0.5) * libm::exp(1400.0 * stream.uniform() - 740.0)).collect();
            let mut sum = ExactSum::default();
            terms.iter().for_each(|&term| sum.add(term));
            let mut back = read::<Sum>(&write(&Sum::of(&sum))).unwrap().exact();
            terms.iter().for_each(|&term| back.add(-term));
            assert_eq!(back.value(), 0.0, "{terms:?}");
        }
    }
}
