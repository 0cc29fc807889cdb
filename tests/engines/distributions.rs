//! Each distribution against its distribution function, whole and truncated.

use statrs::distribution::*;
use tallow_runtime::Engine;
use tallow_runtime::net::Law;
use tallow_runtime::random::Stream;

use crate::harness::*;

type Cdf = Box<dyn Fn(f64) -> f64>;

fn of(law: Result<impl ContinuousCDF<f64, f64> + 'static, impl std::fmt::Debug>) -> Cdf {
    let law = law.unwrap();
    Box::new(move |x| law.cdf(x))
}

fn phi(z: f64) -> f64 {
    Normal::standard().cdf(z)
}

/// A distribution function that is zero below `start`.
fn from(start: f64, cdf: impl Fn(f64) -> f64 + 'static) -> Cdf {
    Box::new(move |x| if x < start { 0.0 } else { cdf(x) })
}

fn cases() -> Vec<(&'static str, Vec<f64>, Cdf)> {
    let (beta, small_beta) = (of(Beta::new(2.0, 5.0)), of(Beta::new(0.7, 0.9)));
    vec![
        ("deterministic", vec![1.5], from(1.5, |_| 1.0)),
        ("uniform", vec![1.0, 3.0], of(Uniform::new(1.0, 3.0))),
        ("discrete_uniform", vec![2.0, 301.0], from(2.0, |x| ((x.floor() - 1.0) / 300.0).min(1.0))),
        ("triangular", vec![1.0, 1.5, 4.0], of(Triangular::new(1.0, 4.0, 1.5))),
        ("beta", vec![2.0, 5.0, 1.0, 4.0], Box::new(move |x| beta((x - 1.0) / 3.0))),
        ("beta", vec![0.7, 0.9, 0.0, 1.0], small_beta),
        ("exponential", vec![2.0], of(Exp::new(2.0))),
        ("capped_exponential", vec![0.75, 2.0], from(0.0, |x| if x < 2.0 { 1.0 - (-0.75 * x).exp() } else { 1.0 })),
        ("erlang", vec![5.0, 0.7], of(Erlang::new(5, 0.7))),
        ("gamma", vec![2.5, 2.0], of(Gamma::new(2.5, 0.5))),
        ("gamma", vec![0.6, 2.0], of(Gamma::new(0.6, 0.5))),
        ("inverse_gamma", vec![3.0, 2.0], of(InverseGamma::new(3.0, 2.0))),
        ("geometric", vec![0.05, 0.25], from(0.0, |x| 1.0 - 0.95_f64.powf((x / 0.25).floor()))),
        ("weibull", vec![1.5, 2.0], of(Weibull::new(1.5, 2.0))),
        ("shifted_weibull", vec![1.5, 2.0, 1.0], from(1.0, |x| 1.0 - (-((x - 1.0) / 2.0).powf(1.5)).exp())),
        ("rayleigh", vec![2.0], from(0.0, |x| 1.0 - (-x * x / 8.0).exp())),
        ("shifted_rayleigh", vec![2.0, 1.0], from(1.0, |x| 1.0 - (-(x - 1.0).powi(2) / 8.0).exp())),
        ("normal", vec![2.0, 1.5], of(Normal::new(2.0, 1.5))),
        ("folded_normal", vec![1.0, 2.0], from(0.0, |x| phi((x - 1.0) / 2.0) - phi((-x - 1.0) / 2.0))),
        ("half_normal", vec![1.0, 2.0], from(1.0, |x| 2.0 * phi((x - 1.0) / 2.0) - 1.0)),
        ("lognormal", vec![0.5, 0.8], of(LogNormal::new(0.5, 0.8))),
        (
            "inverse_normal",
            vec![2.0, 3.0],
            from(1e-9, |x| {
                let root = (3.0 / x).sqrt();
                phi(root * (x / 2.0 - 1.0)) + 3.0_f64.exp() * phi(-root * (x / 2.0 + 1.0))
            }),
        ),
        ("chi", vec![3.0], of(Chi::new(3))),
        ("chi_square", vec![4.0], of(ChiSquared::new(4.0))),
        ("fisher_f", vec![5.0, 7.0], of(FisherSnedecor::new(5.0, 7.0))),
        ("student_t", vec![3.0], of(StudentsT::new(0.0, 1.0, 3.0))),
        ("cauchy", vec![3.0, 0.5], of(Cauchy::new(3.0, 0.5))),
        ("frechet", vec![2.5, 2.0, 1.0], from(1.0, |x| (-((x - 1.0) / 2.0).powf(-2.5)).exp())),
        ("gumbel", vec![2.0, 0.5], Box::new(|x| (-(-(x - 2.0) / 0.5).exp()).exp())),
        ("gumbel", vec![2.0, -0.5], Box::new(|x| 1.0 - (-((x - 2.0) / 0.5).exp()).exp())),
        ("laplace", vec![2.0, 0.5], of(Laplace::new(2.0, 0.5))),
        ("logistic", vec![2.0, 0.5], Box::new(|x| 1.0 / (1.0 + (-(x - 2.0) / 0.5).exp()))),
        ("log_logistic", vec![3.0, 2.0], from(0.0, |x| 1.0 / (1.0 + (x / 2.0).powi(-3)))),
        ("pareto", vec![3.0, 2.0], of(Pareto::new(2.0, 3.0))),
    ]
}

fn law(name: &str) -> Law {
    Law::NAMED.iter().find(|(known, _)| *known == name).unwrap().1
}

/// The delays of a general transition, in so many runs.
fn delays(function: &str, runs: u64) -> Vec<f64> {
    let model = net(&format!("places: A = 1; transitions: general: t : : [A - 1] : {function};"));
    let mut bench = Bench::new(&model, Engine::Auto);
    (0..runs).map(|run| bench.trace(run, f64::INFINITY).firings[0].1).collect()
}

fn draws(law: Law, parameters: &[f64], within: [f64; 2], count: usize) -> Vec<f64> {
    assert_eq!(law.check(parameters, Some(within)), Ok(()), "{law:?}");
    let mut stream = Stream::new(7, 0);
    (0..count).map(|_| law.draw(parameters, Some(within), &[], &mut stream)).collect()
}

#[test]
fn every_law_fits_and_a_negative_draw_counts_as_zero() {
    let cases = cases();
    assert!(Law::NAMED.iter().all(|(_, law)| cases.iter().any(|case| case.0 == law.name())), "a law has no case");
    for (name, parameters, cdf) in cases {
        let function = format!("{name}({})", parameters.iter().map(f64::to_string).collect::<Vec<_>>().join(", "));
        assert_fit(delays(&function, 30_000), &from(0.0, cdf), function);
    }
}

#[test]
fn every_law_fits_when_truncated_to_its_body_or_to_a_tail() {
    for (name, parameters, cdf) in cases() {
        let mut all = draws(law(name), &parameters, [0.0, f64::INFINITY], 1000);
        all.sort_by(f64::total_cmp);
        // Most draws from the narrow ranges come from the inverted distribution function.
        for [low, high] in [[all[200], all[900]], [all[5], all[25]], [all[985], f64::INFINITY]] {
            let (before, end) = (cdf(low - 1e-9), if high.is_finite() { cdf(high) } else { 1.0 });
            let values = draws(law(name), &parameters, [low, high], 1500);
            assert!(values.iter().all(|x| (low..=high).contains(x)));
            let truncated = |x: f64| ((cdf(x) - before) / (end - before)).clamp(0.0, 1.0);
            assert_fit(values, &truncated, format_args!("{name} from {low} to {high}"));
        }
    }
}

#[test]
fn truncation_to_a_far_tail_is_quick_and_right() {
    let values = draws(Law::Exponential, &[1.0], [600.0, f64::INFINITY], 4000);
    assert_fit(values, &|x| 1.0 - (600.0 - x).exp(), "an exponential law beyond 600");
    // So far out, the excess over the threshold is exponential but for a thousandth.
    let values = draws(Law::Normal, &[0.0, 1.0], [30.0, 40.0], 4000);
    assert_fit(values, &|x| 1.0 - ((900.0 - x * x) / 2.0).exp(), "a normal law beyond 30");

    for (law, parameters, within) in [
        (Law::Normal, [0.0, 1.0], [50.0, 60.0]),
        (Law::Uniform, [0.0, 1.0], [2.0, 3.0]),
        (Law::DiscreteUniform, [0.0, 9.0], [2.25, 2.75]),
        (Law::Normal, [0.0, 1.0], [-2.0, -1.0]),
        (Law::Normal, [0.0, 1.0], [2.0, 1.0]),
    ] {
        assert!(law.check(&parameters, Some(within)).is_err(), "{law:?} within {within:?}");
    }
}

#[test]
fn a_model_can_truncate_a_law_and_give_data() {
    let values = delays("truncated(normal(1, 1), 0, 2)", 10_000);
    assert_fit(values, &|x| ((phi(x - 1.0) - phi(-1.0)) / (phi(1.0) - phi(-1.0))).clamp(0.0, 1.0), "truncated");
    let data = [3.0, 0.5, 3.0, 7.25];
    let share = |x: f64| data.iter().filter(|&&value| value <= x).count() as f64 / 4.0;
    assert_fit(delays("empirical(3, 0.5, 3, 7.25)", 10_000), &share, "empirical");
}
