//! The wording and the places of messages.

use tallow_compiler::{Options, Source, check};

use crate::{net, source, with};

fn messages(source: Source, options: &Options) -> String {
    check(source, options).render(false)
}

macro_rules! pin {
    ($($name:ident: $body:expr;)*) => {$(
        #[test]
        fn $name() {
            let messages = messages(net($body), &Options::default());
            insta::assert_snapshot!(messages);
        }
    )*};
}

pin! {
    syntax: "
constants:
  int N = 5
  double k = 0,5;
  double r = 2 * ;
colorsets:
  S = {1..N};
places:
  S P = 2'all;
  Q = 1 § ;
transition:
  t : : [Q - 1] [Q + 2] : k * r;
  u : : [Q - 1 : k;
  v : [Q - 1] : 1;
  w : [Q - 1] : [Q >= 1] & [P + 1] : missing;";

    names: "
constants:
  int size = later;
  int later = 3;
  double gamma = 1;
  flaot gamma2 = 2;
colorsets:
  enum Side = {left, right};
variables:
  Sied : s;
places:
  Infected = 1;
  Infected = 2;
  Side P = 1`rigth;
transitions:
  t : : [Infcted - 1] : MassActoin(gamma);
  t : : [Infected - size] : gama * gamma2;
imediate:
  u : : [P - {s}] : 1;";

    types: "
constants:
  bool on = 2;
colorsets:
  S = {1..3};
  enum E = {a, b};
  enum F = {c};
  Cell = PROD(S, E);
  Half = PROD(S, S)[y > 1];
variables:
  S : x, y, z;
  E : e;
colorfunctions:
  bool unused(S x) { x + a };
  bool again(S x) { again(x) };
  bool free(S x) { x = y };
places:
  Cell P = 1`(a, 1);
  N = 2`1;
transitions:
  t {[x + 1]} : : [P - {x}] : e;
  u {[e = c | N > 0 | 1 < x < 3]} : : [N + 1] : pow(x);
  v : : [N + time] : 1 ++ 2;";

    classes_and_attributes: "
places:
  P = 1 with capacity = 2;
transitions:
  a : : [P - 1] : uniform(0, 1);
  b : : [P - 1 with share = 1] : 1 with priority = 2;
  c : : [P - 1];
general:
  d : : [P - 1] : 3;
  e : : [P - 1] : unifrom(0, 1) with memory = resum;
  f : : [P - 1] : normal(1);
  g : : [P - 1] : empirical(\"absent.csv\");
scheduled:
  h : : [P + 1] : 1;";

    numbers: "
constants:
  int N = 5;
colorsets:
  S = {1..3};
places:
  A = N / 2;
  S B = 1`all -- 2`3;
transitions:
  a : : [A - 0.5] : 1;
  b : : [A - 1] : MassAction(1 - N);
  c : : [A - 1] : 1 with servers = 0;
deterministic:
  d : : [A - 1] : 2 - N;
general:
  e : : [A - 1] : uniform(3, 1);
  f : : [A - 1] : truncated(empirical(1, 2), 3, 4);
scheduled:
  g : : [A + 1] : 1, 0, 5;
immediate:
  h : : [A - 1] : 0 / 0;
  i : : [A - 1] : 1 with priority = 1.5;";

    bindings: "
colorsets:
  S = {1..3};
variables:
  S : x, y;
places:
  S P = 1`4;
transitions:
  a : : [P + {x + 1}] : 1;
  b : : [P - {x}] : [x < 3] 1 ++ [x > 1] 2;
  c : : [P - {x}] : [x < 3] 1;
  d : : [P - {x ++ y}] : P;
  e : : [P + {x}] : 3 - 2 * x;";

    undefined_guard: "
colorsets:
  S = {0..3};
variables:
  S : x, y;
places:
  P = 0;
transitions:
  safe {[x / y = 1 & y != 0]} : : [P + 1] : 1;
  risky {[x / y = 1]} : : [P + 1] : 1;";

    warnings: "
colorsets:
  S = {3, -1};
variables:
  S : x, y;
places:
  S P = [x > 5] 1`x ++ [x > y] 1`x;
transitions:
  t {[2 * x^2 > 1]} : : [P = {3`x}] & [P + {-x}] : 1;";
}

#[test]
fn outlines() {
    let texts = [
        "",
        "spn {",
        "net [a] { places: P = 1; }",
        "spn [a] { P = 1; }",
        "spn [a] { places: P = 1;",
        "spn [a] { places: P = 1; } x",
        "spn [a] { /* }",
        "spn [a] {}",
    ];
    insta::assert_snapshot!(texts.map(|text| messages(source(text), &Options::default())).concat());
}

#[test]
fn settings() {
    let body = "constants: valuesets[Main:High] int N = 1; double rate = 1; bool on = true; places: P = N;";
    let settings = with(&[("N", "2.5"), ("rat", "1"), ("rate", "1 +"), ("on", "maybe")]);
    let options = Options { value_sets: vec![(None, "Hihg".into())], ..settings };
    insta::assert_snapshot!(messages(net(body), &options));
}
