//! Seeded random nets, as model text. No run of one can fault or explode.
//!
//! Only sources add to the number of tokens, and at a bounded rate. An immediate transition moves tokens only to a later
//! place, so none of them can loop.

/// The net of a seed. Its places are `p0`, `p1` and so on. With `timers` it has timed transitions too.
pub fn random_net(seed: u64, timers: bool) -> String {
    let mut dice = Dice { state: seed, places: 0 };
    dice.places = 3 + dice.below(4);
    let mut text = format!("xspn [random{seed}] {{\nconstants:\n  double k = 0.7;\nplaces:\n");
    for place in 0..dice.places {
        text += &format!("  p{place} = {};\n", dice.pick(&[0, 1, 2, 3, 6, 12, 30]));
    }

    text += "transitions:\nstochastic:\n";
    for index in 0..4 + dice.below(6) {
        text += &format!("  s{index} : {};\n", dice.stochastic());
    }
    for index in 0..dice.below(4) {
        text += if index == 0 { "immediate:\n" } else { "" };
        text += &format!("  i{index} : {};\n", dice.immediate());
    }
    for index in 0..if timers { 1 + dice.below(3) } else { 0 } {
        let (class, rest) = dice.timed();
        text += &format!("{class}:\n  d{index} : {rest};\n");
    }
    text + "}\n"
}

/// SplitMix64, with the number of places to choose from.
struct Dice {
    state: u64,
    places: u64,
}

impl Dice {
    fn below(&mut self, end: u64) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let x = (self.state ^ (self.state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (x ^ (x >> 31)) % end
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len() as u64) as usize].clone()
    }

    /// Three different places.
    fn trio(&mut self) -> [String; 3] {
        let mut places: Vec<u64> = (0..self.places).collect();
        [(); 3].map(|()| format!("p{}", places.swap_remove(self.below(places.len() as u64) as usize)))
    }

    /// An arc that tests or merely reads `place`.
    fn condition(&mut self, place: &str) -> String {
        let count = self.below(4);
        match self.below(7) {
            0 => format!("[{place} >= {}]", count + 1),
            1 => format!("[{place} < {}]", 2 + 4 * count),
            2 => format!("[{place} = {count}]"),
            _ => format!("[{place}]"),
        }
    }

    fn stochastic(&mut self) -> String {
        let [a, b, c] = self.trio();
        let condition = self.condition(&c);
        let rate = self.pick(&[
            "MassAction(k)".to_owned(),
            "MassAction(0.25)".to_owned(),
            "MichaelisMenten(6, 2.5)".to_owned(),
            "3 * k".to_owned(),
            format!("k * {a} / (1 + {c})"),
            format!("min({a}, 3) + sqrt({c})"),
            format!("abs({a} - {c}) / 2"),
            format!("4 * {a}^2 / (9 + {a}^2)"),
            format!("2 * exp(-{c} / 5)"),
            format!("max(0, 8 - {a})"),
        ]);
        match self.below(11) {
            0 => format!("{condition} : [{a} + {}] : 2 * k", 1 + self.below(2)),
            1 => format!("{condition} : [{a} - 1] : {rate}"),
            2 => format!("{condition} : [{a} - 2] & [{b} + 1] : {rate}"),
            3 => format!(": [{a} - 1] & [{b} - 1] & [{c} + 2] : MassAction(k / 8)"),
            4 => format!(": [{a} - 1] & [{c} - 1] & [{c} + 1] & [{b} + 1] : {rate}"),
            5 => format!("{condition} : [{a} = 0] & [{b} + 1] : k / 2"),
            6 => format!("{condition} : [{a} - {a}] & [{b} + {a}] : 0.4"),
            7 => format!("[{c}] : [{a} - {c}] & [{b} + {c}] : k"),
            8 => format!("[{c} < {a}] : [{a} - 1] & [{b} + 1] : 2.5"),
            _ => format!("{condition} : [{a} - 1] & [{b} + 1] : {rate}"),
        }
    }

    fn immediate(&mut self) -> String {
        let from = self.below(self.places - 1);
        let to = from + 1 + self.below(self.places - 1 - from);
        let condition = self.condition(&format!("p{to}"));
        let take = 1 + self.below(4);
        let weight = self.pick(&["1".to_owned(), "0".to_owned(), "2.5".to_owned(), format!("p{from} / 3")]);
        let priority = self.pick(&[1, 1, 2]);
        format!("{condition} : [p{from} - {take}] & [p{to} + {take}] : {weight} with priority = {priority}")
    }

    fn timed(&mut self) -> (&'static str, String) {
        let [a, b, c] = self.trio();
        let arcs = format!("{} : [{a} - 1] & [{b} + 1]", self.condition(&c));
        let ties = format!("with priority = {}, weight = {}", 1 + self.below(2), 1 + self.below(3));
        let (class, delay) = self.pick(&[
            ("scheduled", "0, 0.25, 3".to_owned()),
            ("deterministic", "0.5".to_owned()),
            ("deterministic", format!("0.25 * (1 + {c})")),
            ("general", "uniform(0.1, 1)".to_owned()),
            ("general", "erlang(2, 4 * k)".to_owned()),
        ]);
        if class == "scheduled" {
            return (class, format!("{arcs} : {delay} {ties}"));
        }
        let memory = self.pick(&["restart", "resume", "repeat"]);
        let servers = self.pick(&["1", "1", "3", "infinite"]);
        (class, format!("{arcs} : {delay} {ties}, memory = {memory}, servers = {servers}"))
    }
}
