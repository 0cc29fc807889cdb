//! The distributions of HPnG, which are named and parametrised as in the library SSJ.

/// A name, the parameters in the file, and our distribution, in which `{name}` stands for a parameter.
pub const LAWS: &[(&str, &[&str], &str)] = &[
    ("uniform", &["a", "b"], "uniform({a}, {b})"),
    ("normal", &["mu", "sigma"], "normal({mu}, {sigma})"),
    ("foldednormal", &["mu", "sigma"], "folded_normal({mu}, {sigma})"),
    ("halfnormal", &["mu", "sigma"], "half_normal({mu}, {sigma})"),
    ("lognormal", &["mu", "sigma"], "lognormal({mu}, {sigma})"),
    ("inversenormal", &["mu", "lambda"], "inverse_normal({mu}, {lambda})"),
    ("beta", &["alpha", "beta", "a", "b"], "beta({alpha}, {beta}, {a}, {b})"),
    ("cauchy", &["alpha", "beta"], "cauchy({alpha}, {beta})"),
    ("chi", &["nu"], "chi({nu})"),
    ("chisquare", &["n"], "chi_square({n})"),
    ("exp", &["lambda"], "exponential({lambda})"),
    ("exp", &["mean"], "exponential(1 / {mean})"),
    ("fisherf", &["n", "m"], "fisher_f({n}, {m})"),
    ("frechet", &["alpha", "beta", "delta"], "frechet({alpha}, {beta}, {delta})"),
    ("gamma", &["alpha", "lambda"], "gamma({alpha}, 1 / {lambda})"),
    ("inversegamma", &["alpha", "beta"], "inverse_gamma({alpha}, {beta})"),
    ("gumbel", &["beta", "delta"], "gumbel({delta}, {beta})"),
    ("laplace", &["mu", "beta"], "laplace({mu}, {beta})"),
    ("logistic", &["alpha", "lambda"], "logistic({alpha}, 1 / {lambda})"),
    ("loglogistic", &["alpha", "beta"], "log_logistic({alpha}, {beta})"),
    ("pareto", &["alpha", "beta"], "pareto({alpha}, {beta})"),
    ("rayleigh", &["a", "beta"], "shifted_rayleigh({beta}, {a})"),
    ("student", &["n"], "student_t({n})"),
    ("weibull", &["alpha", "lambda", "delta"], "shifted_weibull({alpha}, 1 / {lambda}, {delta})"),
];
