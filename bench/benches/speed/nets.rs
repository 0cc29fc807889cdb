//! Four small reaction networks. One listing gives both rebop's macro and the ANDL for Tallow, so they cannot differ.

pub struct SmallNet {
    pub name: &'static str,
    pub andl: String,
    pub until: f64,
    pub runs: u64,
    pub observed: &'static str,
    /// The final count of the observed species in each of rebop's runs.
    pub rebop: fn(until: f64, runs: u64) -> Vec<f64>,
}

macro_rules! small_net {
    ($name:ident, until $until:literal, $runs:literal runs, observe $observed:ident;
     $($species:ident = $initial:literal),*;
     $($reaction:ident: $first:ident $(+ $second:ident)? => $($product:ident $(+ $more:ident)*)? @ $rate:expr;)*) => {{
        let places = [$(format!("{} = {};", stringify!($species), $initial)),*].join(" ");
        let transitions = [$({
            let (taken, given) = ([stringify!($first) $(, stringify!($second))?], [$(stringify!($product) $(, stringify!($more))*)?]);
            format!("  {} : : {} : MassAction({:?});\n", stringify!($reaction), arcs(&taken, &given), $rate)
        }),*];
        fn rebop(until: f64, runs: u64) -> Vec<f64> {
            rebop::define_system! {
                ; System { $($species),* }
                $($reaction: $first $(+ $second)? => $($product $(+ $more)*)? @ $rate)*
            }
            let mut system = System::new();
            system.seed(1);
            let run = |_| {
                system.t = 0.0;
                $(system.$species = $initial;)*
                system.advance_until(until);
                // Otherwise the species that are not observed need not be counted.
                std::hint::black_box(&system).$observed as f64
            };
            (0..runs).map(run).collect()
        }
        SmallNet {
            name: stringify!($name),
            andl: format!("spn [{}] {{\nplaces:\n  {places}\ntransitions:\n{}}}\n", stringify!($name), transitions.concat()),
            until: $until,
            runs: $runs,
            observed: stringify!($observed),
            rebop,
        }
    }};
}

fn arcs(taken: &[&str], given: &[&str]) -> String {
    let mut products = given.to_vec();
    products.dedup();
    let outputs =
        products.iter().map(|place| format!("[{place} + {}]", given.iter().filter(|given| *given == place).count()));
    taken.iter().map(|place| format!("[{place} - 1]")).chain(outputs).collect::<Vec<String>>().join(" & ")
}

pub fn all() -> [SmallNet; 4] {
    [sir(), erk(), vilar(), mapk()]
}

/// The same nets, each for one run of some twenty million firings.
pub fn long() -> [SmallNet; 4] {
    // An epidemic ends, so only more people make it longer.
    let sir = small_net! {
        SIR, until 1000.0, 1 runs, observe R;
        S = 9_999_000, I = 1_000, R = 0;
        infect: S + I => I + I @ 0.1 / 1e7;
        recover: I => R @ 0.01;
    };
    let longer = |net: SmallNet| SmallNet { until: net.until * net.runs as f64, runs: 1, ..net };
    [sir, longer(erk()), longer(vilar()), longer(mapk())]
}

fn sir() -> SmallNet {
    small_net! {
        SIR, until 250.0, 20_000 runs, observe R;
        S = 999, I = 1, R = 0;
        infect: S + I => I + I @ 0.1 / 1000.0;
        recover: I => R @ 0.01;
    }
}

/// The ERK pathway with its inhibitor RKIP, at 100 levels. The rates are those of Rohr's thesis, section 6.1.
pub fn erk() -> SmallNet {
    const SCALE: f64 = 2.5 / 100.0;
    small_net! {
        ERK, until 100.0, 12_000 runs, observe Mek;
        Raf = 100, Rkip = 100, RafRkip = 0, ErkPP = 0, MekErk = 0, Triple = 0, RkipPRp = 0, Mek = 100, Erk = 100, RkipP = 0, Rp = 100;
        r1: Raf + Rkip => RafRkip @ 0.53 * SCALE;
        r2: RafRkip => Raf + Rkip @ 0.0072;
        r3: RafRkip + ErkPP => Triple @ 0.625 * SCALE;
        r4: Triple => RafRkip + ErkPP @ 0.00245;
        r5: Triple => Erk + RkipP + Raf @ 0.0315;
        r6: Mek + Erk => MekErk @ 0.8 * SCALE;
        r7: MekErk => Mek + Erk @ 0.0075;
        r8: MekErk => Mek + ErkPP @ 0.071;
        r9: Rp + RkipP => RkipPRp @ 0.92 * SCALE;
        r10: RkipPRp => Rp + RkipP @ 0.00122;
        r11: RkipPRp => Rp + Rkip @ 0.87;
    }
}

/// The circadian oscillator of Vilar, Kueh, Barkai and Leibler.
fn vilar() -> SmallNet {
    small_net! {
        Vilar, until 200.0, 128 runs, observe C;
        Da = 1, Dap = 0, Dr = 1, Drp = 0, Ma = 0, Mr = 0, A = 0, R = 0, C = 0;
        r1: Da + A => Dap @ 1.0;
        r2: Dr + A => Drp @ 1.0;
        r3: Dap => Da + A @ 50.0;
        r4: Drp => Dr + A @ 100.0;
        r5: Da => Da + Ma @ 50.0;
        r6: Dap => Dap + Ma @ 500.0;
        r7: Dr => Dr + Mr @ 0.01;
        r8: Drp => Drp + Mr @ 50.0;
        r9: Ma => Ma + A @ 50.0;
        r10: Mr => Mr + R @ 5.0;
        r11: A + R => C @ 2.0;
        r12: C => R @ 1.0;
        r13: Ma => @ 10.0;
        r14: Mr => @ 0.5;
        r15: A => @ 1.0;
        r16: R => @ 0.2;
    }
}

/// Levchenko's MAPK cascade, at 100 levels. The rates are those of Rohr's thesis, section 6.2.
fn mapk() -> SmallNet {
    const SCALE: f64 = 0.1 / 100.0;
    small_net! {
        MAPK, until 100.0, 1_280 runs, observe ErkPP;
        Raf = 400, Ras = 100, RafP = 0, Mek = 200, MekP = 0, MekPP = 0, Erk = 300, ErkP = 0, ErkPP = 0,
        P1 = 300, P2 = 200, P3 = 300, C1 = 0, C2 = 0, C3 = 0, C4 = 0, C5 = 0, C6 = 0, C7 = 0, C8 = 0, C9 = 0, C10 = 0;
        r1: Raf + Ras => C1 @ 1.0 * SCALE;        r2: C1 => Raf + Ras @ 0.4;      r3: C1 => RafP + Ras @ 0.1;
        r4: RafP + P1 => C2 @ 0.5 * SCALE;        r5: C2 => RafP + P1 @ 0.5;      r6: C2 => Raf + P1 @ 0.1;
        r7: Mek + RafP => C3 @ 3.3 * SCALE;       r8: C3 => Mek + RafP @ 0.42;    r9: C3 => MekP + RafP @ 0.1;
        r10: MekP + RafP => C4 @ 3.3 * SCALE;     r11: C4 => MekP + RafP @ 0.4;   r12: C4 => MekPP + RafP @ 0.1;
        r13: MekPP + P2 => C5 @ 10.0 * SCALE;     r14: C5 => MekPP + P2 @ 0.8;    r15: C5 => MekP + P2 @ 0.1;
        r16: MekP + P2 => C6 @ 10.0 * SCALE;      r17: C6 => MekP + P2 @ 0.8;     r18: C6 => Mek + P2 @ 0.1;
        r19: Erk + MekPP => C7 @ 20.0 * SCALE;    r20: C7 => Erk + MekPP @ 0.6;   r21: C7 => ErkP + MekPP @ 0.1;
        r22: ErkP + MekPP => C8 @ 20.0 * SCALE;   r23: C8 => ErkP + MekPP @ 0.6;  r24: C8 => ErkPP + MekPP @ 0.1;
        r25: ErkPP + P3 => C9 @ 5.0 * SCALE;      r26: C9 => ErkPP + P3 @ 0.4;    r27: C9 => ErkP + P3 @ 0.1;
        r28: ErkP + P3 => C10 @ 5.0 * SCALE;      r29: C10 => ErkP + P3 @ 0.4;    r30: C10 => Erk + P3 @ 0.1;
    }
}
