//! The fields of a URL or a form, and the page of a list that they ask for.

use serde_json::{Value, json};
use url::form_urlencoded;

use crate::store::Slice;

pub struct Params(Vec<(String, String)>);

impl Params {
    /// A field that was left empty is none.
    pub fn of(encoded: &[u8]) -> Self {
        let pairs = form_urlencoded::parse(encoded).map(|(name, value)| (name.into_owned(), value.trim().to_owned()));
        Self(pairs.filter(|(_, value)| !value.is_empty()).collect())
    }

    pub fn all<'p>(&'p self, name: &'p str) -> impl Iterator<Item = &'p str> {
        self.0.iter().filter(move |(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    pub fn get<'p>(&'p self, name: &'p str) -> Option<&'p str> {
        self.all(name).next()
    }

    /// The query of the same view, with one field changed or gone.
    pub fn with(&self, name: &str, value: Option<&str>) -> String {
        let others =
            self.0.iter().filter(|(other, _)| other != name).map(|(name, value)| (name.as_str(), value.as_str()));
        query(others.chain(value.map(|value| (name, value))))
    }

    /// For the list whose page the field `name` has.
    pub fn pager(&self, name: &'static str, length: u32) -> Pager<'_> {
        let number = self.get(name).and_then(|number| number.parse().ok()).unwrap_or(1_u32).clamp(1, 1_000_000);
        Pager { params: self, name, number, length }
    }
}

pub fn query<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    format!("?{}", form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish())
}

pub struct Pager<'p> {
    params: &'p Params,
    name: &'static str,
    number: u32,
    length: u32,
}

impl Pager<'_> {
    /// One more than is shown, which tells whether there is a next page.
    pub fn slice(&self) -> Slice {
        Slice { skip: (self.number - 1) * self.length, take: self.length + 1 }
    }

    /// Of the items of the [`Self::slice`].
    pub fn list(&self, items: impl IntoIterator<Item = Value>) -> Value {
        let mut items = items.into_iter();
        let shown: Vec<_> = items.by_ref().take(self.length as usize).collect();
        let link = |number: u32| self.params.with(self.name, Some(&number.to_string()));
        let (previous, next) =
            ((self.number > 1).then(|| link(self.number - 1)), items.next().map(|_| link(self.number + 1)));
        json!({ "rows": shown, "number": self.number, "start": link(1), "previous": previous, "next": next })
    }

    /// Of all the items.
    pub fn cut<T>(&self, items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> Value) -> Value {
        self.list(items.into_iter().skip(self.slice().skip as usize).map(show))
    }
}
