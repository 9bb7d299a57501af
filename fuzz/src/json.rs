//! The quick path agrees with `serde_json` but for raw control characters, and an event survives being stored.

use crate::event::Event;

pub fn check(json: &str) {
    let load = |json: &str| {
        let mut event = Event::default();
        event.load_json(json).ok().map(|()| event)
    };
    // A leading space keeps a record off the quick path.
    let (quick, parsed) = (load(json), load(&format!(" {json}")));
    if parsed.is_some() || !json.contains(|c: char| c < ' ') {
        assert_eq!(format!("{quick:?}"), format!("{parsed:?}"));
    }

    if let Some(mut event) = quick
        && event.finish(None).is_ok()
    {
        let back = Event::from_json(&serde_json::to_string(&event).unwrap()).expect("a stored event is read back");
        assert_eq!(back.at(), event.at());
        assert_eq!(format!("{back:?}"), format!("{event:?}"));
    }
}
