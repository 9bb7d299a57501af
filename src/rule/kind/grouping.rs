//! `group-by`, which all kinds share.

use super::model::Grouping;
use crate::event::Field;
use crate::rule::reader::Reader;
use crate::yaml::Node;

pub fn group_by(node: &Node) -> &[Node] {
    node.get("group-by").map(Node::items).unwrap_or_default()
}

pub fn grouping(node: &Node, reader: &mut Reader) -> Grouping {
    let fields = group_by(node).iter().filter_map(|name| reader.field_in(name));
    fields.map(|field| (field.name().to_owned(), field)).collect()
}

/// A field can vary within a group only if the group is not made by it.
pub fn varying(node: &Node, grouping: &Grouping, reader: &mut Reader) -> Option<Field> {
    let field = reader.field_in(node)?;
    if grouping.iter().any(|(_, grouped)| *grouped == field) {
        let problem = format!("`{}` has one value in each group, so this rule cannot work", field.name());
        return reader.report.error(&node.place, problem, "take it out of `group-by`");
    }
    Some(field)
}
