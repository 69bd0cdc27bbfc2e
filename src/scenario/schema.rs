//! A JSON Schema of the scenario, for editors. It is made from the keys that the readers use.

use serde_json::{Map, Value as Json, json};

use super::keys::top;
use crate::key::Value;

/// Builds the schema of a whole scenario.
pub fn schema() -> Json {
    let mut schema = schema_of(top::TABLE);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "lckf scenario".into();
    // JSON has no `inf`, which a bound may be, and editors turn it into null.
    let types = ["number", "string", "boolean", "array", "null"];
    schema["definitions"] =
        json!({ "value": { "type": types, "items": { "$ref": "#/definitions/value" } } });
    schema
}

fn schema_of(value: Value) -> Json {
    match value {
        // Draft 7 ignores a description that stands right beside a reference.
        Value::Formula => json!({ "allOf": [{ "$ref": "#/definitions/value" }] }),
        Value::Text => json!({ "type": "string" }),
        Value::Count => json!({ "type": "integer", "minimum": 1 }),
        Value::Exactly(number) => json!({ "enum": [number] }),
        Value::Choice(words) => json!({ "enum": words() }),
        Value::List(&item) => {
            let item = schema_of(item);
            json!({ "anyOf": [{ "type": "array", "items": item }, item] })
        }
        Value::Map(&item) => json!({ "type": "object", "additionalProperties": schema_of(item) }),
        Value::AnyOf(forms) => {
            let forms: Vec<Json> = forms.iter().copied().map(schema_of).collect();
            json!({ "anyOf": forms })
        }
        Value::Table { keys, required } => {
            let mut properties = Map::new();
            for key in keys() {
                let mut property = schema_of(key.value);
                property["description"] = key.description.into();
                properties.insert(key.name.to_owned(), property);
            }
            let required: Vec<&str> = required.iter().map(|key| key.name).collect();
            json!({
                "type": "object",
                "properties": properties,
                "required": required,
                "additionalProperties": false,
            })
        }
    }
}
