//! The small commands, the shipped scenarios and the manual's examples.

use std::fs;

use crate::support::{Bench, assert_mentions, config, project};

fn config_names() -> Vec<String> {
    let mut names = Vec::new();
    for entry in fs::read_dir(project("configs")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        names.extend(name.strip_suffix(".toml").map(String::from));
    }
    names
}

#[test]
fn an_example_shares_its_tables_and_replaces_no_edited_one() {
    let bench = Bench::new("");
    assert_mentions(
        &bench.succeed("new first --from battery"),
        &["battery_ocv.csv"],
    );
    bench.succeed("new second --from battery");
    fs::remove_file(bench.path("battery_cycle.csv")).unwrap();
    fs::write(bench.path("battery_ocv.csv"), "mine").unwrap();
    assert_mentions(
        &bench.refuse("new third --from battery"),
        &["battery_ocv.csv", "exists"],
    );
    assert!(!bench.path("third.toml").exists() && !bench.path("battery_cycle.csv").exists());
    assert_eq!(fs::read(bench.path("battery_ocv.csv")).unwrap(), b"mine");
}

#[test]
fn every_example_can_be_written_out_and_run() {
    let bench = Bench::new("");
    let listed = bench.succeed("examples");
    for name in config_names() {
        assert_mentions(&listed, &[&name]);
        let printed = bench.succeed(&format!("new {name} --from {name}"));
        // The tests of published results run those that need a recording.
        if config(&name).contains("[[data]]") {
            assert_mentions(&printed, &["lckf filter"]);
            continue;
        }
        assert_eq!(
            bench.succeed(&format!("run {name}.toml --runs 40 --steps 20 --quiet")),
            ""
        );
    }
    assert_mentions(&bench.refuse("new s"), &["already exists"]);
    assert_mentions(
        &bench.refuse("new t --from vehicel"),
        &["did you mean `vehicle`"],
    );
    bench.succeed("new mine");
    assert_mentions(
        &bench.succeed("run mine.toml"),
        &["kf is overconfident", "lckf is consistent"],
    );
}

#[test]
fn check_describes_the_models_and_the_constraints() {
    let printed = Bench::new(config("ula_jammer")).succeed("check s.toml");
    assert_mentions(
        &printed,
        &[
            "complex and linear, with 1 state and 10 outputs",
            "d is 0.49, and assumed to be 0.5",
            "disturbance jammer",
        ],
    );
    assert_mentions(
        &printed.split_whitespace().collect::<Vec<_>>().join(" "),
        &["naive 2 8 yes shared gains", "lcmvf 4 6"],
    );
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let bench = Bench::new("");
    for command in [
        "",
        "run",
        "check",
        "analyze",
        "sweep",
        "design",
        "trace",
        "filter",
        "submit",
        "merge",
        "plot",
        "schema",
        "examples",
        "new",
        "completions",
    ] {
        assert_mentions(&bench.succeed(&format!("{command} --help")), &["Example"]);
    }
    assert_mentions(&bench.succeed("completions bash"), &["--threads"]);
}

/// Whether a value fits the parts of JSON Schema that `lckf schema` uses. Every
/// key that it meets must have a description.
fn fits(value: &serde_json::Value, schema: &serde_json::Value, root: &serde_json::Value) -> bool {
    use serde_json::Value;
    let list = |key: &str| {
        schema[key]
            .as_array()
            .map_or(vec![schema[key].clone()], Vec::clone)
    };
    let kind = match value {
        Value::Object(_) => "object",
        Value::Array(_) => "array",
        Value::String(_) => "string",
        Value::Bool(_) => "boolean",
        Value::Null => "null",
        Value::Number(_) => "number",
    };
    let entry_fits = |(key, value): (&String, &Value)| match schema["properties"].get(key) {
        Some(property) => property["description"].is_string() && fits(value, property, root),
        None => {
            schema["additionalProperties"].is_object()
                && fits(value, &schema["additionalProperties"], root)
        }
    };
    let holds = |(keyword, argument): (&String, &Value)| match keyword.as_str() {
        "$ref" => fits(
            value,
            root.pointer(&argument.as_str().unwrap()[1..]).unwrap(),
            root,
        ),
        "allOf" | "anyOf" => list(keyword).iter().any(|schema| fits(value, schema, root)),
        "enum" => list(keyword).contains(value),
        "type" if argument == "integer" => value.is_u64(),
        "type" => list(keyword).contains(&kind.into()),
        "items" => value
            .as_array()
            .is_none_or(|items| items.iter().all(|item| fits(item, argument, root))),
        "required" => list(keyword)
            .iter()
            .all(|key| value.get(key.as_str().unwrap()).is_some()),
        "additionalProperties" => value
            .as_object()
            .is_none_or(|entries| entries.iter().all(entry_fits)),
        _ => true,
    };
    schema.as_object().unwrap().iter().all(holds)
}

#[test]
fn the_schema_takes_every_example_and_no_misspelt_key() {
    let printed = Bench::new("").succeed("schema");
    assert!(!printed.contains("\"description\": null"));
    let schema = serde_json::from_str(&printed).unwrap();
    let is_valid = |text: &str| fits(&toml::from_str(text).unwrap(), &schema, &schema);
    for name in config_names() {
        assert!(is_valid(&config(&name)), "{name}");
    }
    assert!(!is_valid(
        &config("starter").replace("constraints", "constraint")
    ));
    assert!(!is_valid(
        &config("starter").replace("\"parameter\"", "\"param\"")
    ));
}
