//! An `id` stands for one document. If two had it, a reference would reach either by chance.

use std::collections::HashMap;

use super::document::{Body, Draft};
use crate::yaml::Diagnostics;

pub fn check(drafts: &[Draft], report: &Diagnostics) {
    let is_rule = |draft: &Draft| !matches!(draft.body, Body::Filter(_));
    let names: HashMap<_, _> = drafts.iter().filter(|draft| is_rule(draft)).map(|draft| (&draft.name, draft)).collect();
    let mut ids: HashMap<String, &Draft> = HashMap::new();
    for draft in drafts {
        let Some(id) = &draft.id else { continue };
        // A UUID is the same in either case.
        if let Some(first) = ids.get(&id.text.to_lowercase()) {
            // Two rules of one name are reported as that.
            if !(is_rule(first) && is_rule(draft) && first.name == draft.name) {
                let help = format!(
                    "give it an `id` that differs from the one at {}",
                    first.id.as_ref().map_or(&first.place, |id| &id.place)
                );
                report.error::<()>(&id.place, format!("there are two rules with the id `{}`", id.text), help);
            }
            continue;
        }
        ids.insert(id.text.to_lowercase(), draft);
        if is_rule(draft)
            && id.text != draft.name
            && let Some(other) = names.get(&id.text)
        {
            let problem = format!("the id `{}` is the name of the rule at {}", id.text, other.place);
            report.error::<()>(&id.place, problem, "give it another `id`, such as a new UUID");
        }
    }
}
