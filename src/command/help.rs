//! What a newcomer needs for a first answer: examples under `--help`, and tips after a mistake on the command line.

use std::path::Path;

use clap::error::{ContextKind, ContextValue, ErrorKind};

pub const FIRST_STEPS: &str = "\
A model is a file of Snoopy, MARCIE, Spike, Cosmos, GreatSPN or HYPEG, or SBML or PNML. Or save this as sir.andl:

  spn [sir] {
  constants:
    double beta = 0.3;
  places:
    S = 99; I = 1; R = 0;
  transitions:
    // name : conditions : updates : rate
    infect  : : [S - 1] & [I + 1] : beta * S * I / 100;
    recover : : [I - 1] & [R + 1] : 0.1 * I;
  }

Then:
  tallow simulate sir.andl --until 100 --runs 1000
  tallow verify sir.andl --formula 'P=? [ F<=50 I >= 30 ]'

`tallow COMMAND --help` has the options, and more examples.
Exit status: 0 when done, 1 for a fault during a run, 2 for bad input, 3 for a failed check.";

pub const SIMULATE: &str = "\
Examples, for the model in `tallow --help`:
  tallow simulate sir.andl --until 100                                # one run, as CSV
  tallow simulate sir.andl --until 100 --runs 1000 --sd --plot I.svg  # means, deviations and a picture
  tallow simulate sir.andl --until 100 --set beta=0.5 --observe I,R";

pub const VERIFY: &str = "\
Examples, for the model in `tallow --help`:
  tallow verify sir.andl --formula 'P=? [ F<=50 I >= 30 ]'      # the chance that I reaches 30 by time 50
  tallow verify sir.andl --formula 'P=? [ G<=20 I > 0 ]'        # that I stays above 0 until time 20
  tallow verify sir.andl --formula 'P>=0.5 [ S > 50 U I = 0 ]'  # a verdict: is it likely to end while S > 50?
  tallow verify sir.andl --formula 'R{I + R}=? [ I=20 ]'        # the mean of I + R at the instant 20
  tallow verify sir.andl --formula 'S=? [ R > 50 ]'             # the share of time with R > 50, in the long run";

pub const CONVERT: &str = "\
Examples, for the model in `tallow --help`:
  tallow convert sir.andl -o sir.xml  # to SBML
  tallow convert sir.xml              # to CANDL, on standard output";

pub const BUILD: &str = "\
Example, for the model in `tallow --help`:
  tallow build sir.andl -o sir
  ./sir simulate --until 100 --set beta=0.5";

pub const FORMULA_TIP: &str =
    "tip: a formula looks like 'P=? [ F<=10 A >= 5 ]'; `tallow verify --help` shows the other common forms";

/// Adds to a mistake on the command line what was probably meant. `words` are all its arguments.
pub fn with_tip(error: clap::Error, words: &[String]) -> clap::Error {
    let found = |kind| error.get(kind).map(ContextValue::to_string).unwrap_or_default();
    let (argument, command) = (found(ContextKind::InvalidArg), words.get(1).map_or("", String::as_str));
    let after = |option: &str| words.windows(3).any(|three| three[0] == option && three[2] == argument);
    let is_time =
        argument.parse::<f64>().is_ok() || ["--time", "--end", "--duration", "-t", "-T"].contains(&&*argument);
    let tip = match error.kind() {
        ErrorKind::InvalidSubcommand if error.get(ContextKind::SuggestedSubcommand).is_none() => {
            "use `tallow simulate MODEL --until T` for token counts, or `tallow verify MODEL` to answer formulas"
        }
        ErrorKind::UnknownArgument if after("--set") => "write a setting as one word, as in `--set k=0.5`",
        ErrorKind::UnknownArgument if after("--formula") => "put the formula in single quotes",
        ErrorKind::UnknownArgument | ErrorKind::MissingRequiredArgument
            if command == "simulate" && (is_time || argument.contains("--until")) =>
        {
            "say how long a run lasts, as in `--until 100`"
        }
        ErrorKind::UnknownArgument if command == "verify" && argument.contains('[') => {
            "put `--formula` before a formula"
        }
        ErrorKind::UnknownArgument if command == "verify" && Path::new(&argument).is_file() => {
            "put `--formulas` before a file of formulas"
        }
        ErrorKind::ValueValidation if is_decimal(&found(ContextKind::InvalidValue)) => {
            "write a decimal point, and no separator of thousands"
        }
        _ => return error,
    };
    let message = error.to_string();
    let complaint = message.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
    clap::Error::raw(error.kind(), format!("{complaint}\n\n  tip: {tip}\n"))
}

fn is_decimal(text: &str) -> bool {
    text.contains(',') && text.replace(',', "").parse::<f64>().is_ok()
}
