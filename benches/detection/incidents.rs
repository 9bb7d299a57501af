//! The planted incidents, roughly from blatant to quiet. They are model-labelled, and were devised without sight of
//! the built-in rules: do not tune them to a score.

use crate::log::{DAY, DAYS, DOWNLOAD, FIRST_SCORED_DAY, HOUR, Label, Log, PII, RUN, SAMPLE, Visit};
use crate::routine::{JOB_AGENT, key, on_duty, support_visit, visit_by};
use crate::staff::Role::{self, Admin, Agent, Analyst, Engineer, Manager, Marketer};
use crate::staff::{Person, vpn};

const INTRUDER_BROWSER: &str = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";

struct Scene<'a> {
    log: &'a mut Log,
    staff: &'a [Person],
    day: i64,
}

type Plot = fn(&mut Scene);

const INCIDENTS: [(&str, Plot); 16] = [
    ("phished administrator adds an outside account", |scene| {
        let visit = &mut scene.intruder(Admin);
        scene.log.act(visit, "auth.user/created", "it.helpdesk@postbox.example");
        scene.log.attach(visit, "DataGrid Administrator", "it.helpdesk@postbox.example");
        scene.log.act(visit, "auth.connection/updated", "Larkspur Okta");
    }),
    ("engineer wrecks feeds and data", |scene| {
        let visit = &mut scene.insider(Engineer);
        scene.log.repeat(visit, "plugin.destination/deleted", "Hotel feed", 7, 8..40);
        scene.log.repeat(visit, "workflow/domain-data-records-deletion-started", "Stays", 3, 20..90);
    }),
    ("intruder downloads in bulk", |scene| {
        let visit = &mut scene.intruder(Analyst);
        scene.log.repeat(visit, DOWNLOAD, "Untitled query", 35, 15..80);
    }),
    ("script scrapes profiles with a stolen cookie", |scene| {
        let visit = &mut scene.insider(Agent);
        scene.glance(visit);
        (visit.address, visit.agent) = (scene.rented_address(), JOB_AGENT.into());
        scene.log.repeat(visit, PII, "Guest", 300, 1..5);
    }),
    ("administrator lifts own limits, exports and restores them", |scene| {
        let visit = &mut scene.insider(Admin);
        let email = visit.actor.email.clone();
        scene.log.detach(visit, "Restrict PII access", &email);
        scene.log.repeat(visit, DOWNLOAD, "Member contacts", 2, 100..500);
        scene.log.attach(visit, "Restrict PII access", &email);
    }),
    ("engineer sends guests to a private bucket", |scene| {
        let visit = &mut scene.insider(Engineer);
        for kind in ["plugin.credential/created", "plugin.destination/created"] {
            scene.log.act(visit, kind, "S3 test");
        }
        scene.log.record(visit, RUN, "All guests opted in US, S3 test", 900..2400);
        scene.log.act(visit, "plugin.destination/deleted", "S3 test");
    }),
    ("help desk is tricked into a second-factor reset", |scene| {
        let visit = &mut scene.intruder(Marketer);
        let reset = &mut scene.insider(Admin);
        scene.log.act(reset, "auth.user/reset-mfa", &visit.actor.email);
        visit.at = reset.at + 900;
        scene.log.repeat(visit, PII, "Guest", 6, 30..200);
        scene.log.repeat(visit, DOWNLOAD, "Gold tier", 3, 60..300);
    }),
    ("leaked API key is used from elsewhere", |scene| {
        let address = scene.rented_address();
        let visit =
            &mut scene.log.visit(&key("reservations-sync"), &address, "curl/8.11.1", scene.day * DAY + 13 * HOUR);
        scene.log.repeat(visit, DOWNLOAD, "Reservations", 4, 60..600);
    }),
    ("leaver takes reports in the last days", |scene| {
        for leaver in scene.staff.iter().filter(|person| person.role == Marketer && person.employed.end < DAYS) {
            for day in leaver.employed.end - 2..leaver.employed.end {
                let visit = &mut leaver.visit(scene.log, day, 7);
                scene.log.repeat(visit, DOWNLOAD, "Corporate accounts", 11, 60..300);
            }
        }
    }),
    ("former agent's account comes back", |scene| {
        for leaver in scene.staff.iter().filter(|person| person.role == Agent && person.employed.end < DAYS) {
            let visit = &mut leaver.visit(scene.log, leaver.employed.end + 24, 3);
            visit.address = "49.145.33.208".into();
            scene.log.repeat(visit, PII, "Guest", 14, 40..300);
        }
    }),
    ("vendor's employee exports guests", |scene| {
        let visit = &mut support_visit(scene.log, "example.two", scene.day);
        scene.log.repeat(visit, PII, "Guest", 9, 30..200);
        scene.log.repeat(visit, DOWNLOAD, "Support case", 2, 100..400);
    }),
    ("agent copies profiles by hand", |scene| {
        let visit = &mut scene.insider(Agent);
        scene.log.repeat(visit, PII, "Guest", 110, 25..110);
    }),
    ("manager pulls data through the assistant", |scene| {
        let visit = &mut scene.insider(Manager);
        for _ in 0..28 {
            scene.log.record(visit, "assistant/send-user-message", "AI Assistant", 2..9);
            scene.log.repeat(visit, SAMPLE, "Top spenders", 1, 40..160);
        }
    }),
    ("intruder on the VPN redirects a feed at night", |scene| {
        let visit = &mut on_duty(scene.log, scene.staff, Engineer, scene.day).visit(scene.log, scene.day, 17);
        (visit.address, visit.agent) = (vpn(scene.log), INTRUDER_BROWSER.into());
        scene.log.act(visit, "plugin.credential/updated", "Mail house SFTP");
        scene.log.act(visit, "plugin.destination/updated", "Mail house SFTP");
        scene.log.act(visit, RUN, "Daily feed, Mail house SFTP");
    }),
    ("intruder with a copied browser looks around", |scene| {
        let visit = &mut scene.insider(Marketer);
        scene.glance(visit);
        visit.address = format!("98.{}.40.17", scene.log.rng.u8(..));
        scene.log.repeat(visit, PII, "Guest", 4, 100..600);
        scene.log.act(visit, DOWNLOAD, "Gold tier US");
    }),
    ("analyst leaks a little each day", |scene| {
        let analyst = on_duty(scene.log, scene.staff, Analyst, scene.day);
        for day in (scene.day..DAYS).filter(|day| analyst.works_on(*day)).take(12) {
            let visit = &mut analyst.visit(scene.log, day, 6);
            scene.log.repeat(visit, DOWNLOAD, "Member contacts", 3, 300..1500);
        }
    }),
];

pub fn names() -> impl Iterator<Item = &'static str> {
    INCIDENTS.into_iter().map(|(name, _)| name)
}

pub fn plant(log: &mut Log, staff: &[Person]) {
    for (name, plot) in INCIDENTS {
        // Tuesday to Friday, so that no time zone puts it before the first scored day.
        let day = log.rng.i64(FIRST_SCORED_DAY / 7..DAYS / 7 - 1) * 7 + log.rng.i64(1..5);
        let first = log.events.len();
        plot(&mut Scene { log, staff, day });
        for event in log.events[first..].iter_mut().filter(|event| event.visit.label != Label::Prelude) {
            event.visit.label = Label::Incident(name);
        }
    }
}

impl Scene<'_> {
    fn insider(&mut self, role: Role) -> Visit {
        visit_by(self.log, self.staff, role, self.day)
    }

    /// Someone's account, on a strange machine at any hour.
    fn intruder(&mut self, role: Role) -> Visit {
        let (victim, address) = (on_duty(self.log, self.staff, role, self.day), self.rented_address());
        let at = self.day * DAY + self.log.rng.i64(0..DAY);
        self.log.visit(&victim.actor, &address, INTRUDER_BROWSER, at)
    }

    /// The victim's own use of a sign-in that is about to be stolen.
    fn glance(&mut self, visit: &mut Visit) {
        self.log.repeat(&mut Visit { label: Label::Prelude, ..visit.clone() }, PII, "Guest", 2, 30..200);
        visit.at += self.log.rng.i64(600..HOUR);
    }

    fn rented_address(&mut self) -> String {
        format!("{}.{}.{}", self.log.pick(&["45.155", "185.220", "159.89"]), self.log.rng.u8(..), self.log.rng.u8(1..))
    }
}
