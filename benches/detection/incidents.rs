//! The planted incidents, roughly from blatant to quiet. They are model-labelled, and were devised without sight of
//! the built-in rules: do not tune them to a score.

use crate::log::{DAY, DAYS, DOWNLOAD, FIRST_SCORED_DAY, HOUR, Label, Log, PII, RUN, SEND, Visit};
use crate::routine::{ETL_RETIRED, fail_sign_on, job, on_duty, support_visit, visit_by};
use crate::staff::Role::{self, Accountant, Admin, Agency, Agent, Analyst, Engineer, Marketer};
use crate::staff::{Person, account};

/// The commonest browser there is, as a careful intruder would choose.
const INTRUDER_BROWSER: &str = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) \
    Chrome/139.0.0.0 Safari/537.36";

struct Scene<'a> {
    log: &'a mut Log,
    staff: &'a [Person],
    day: i64,
}

type Plot = fn(&mut Scene);

const INCIDENTS: [(&str, Plot); 16] = [
    ("extortionist exports, then locks the administrators out", |scene| {
        let visit = &mut scene.intruder(Admin);
        scene.log.repeat(visit, DOWNLOAD, "All members, part", 12, 60..240);
        let own = visit.actor.id.clone();
        for admin in scene.staff.iter().filter(|person| person.role == Admin && person.actor.id != own) {
            scene.log.detach(visit, "DataGrid Administrator", &admin.actor.name);
        }
        scene.log.act(visit, "auth.group-mapping/deleted", "Platform administrators");
    }),
    ("intruder adds an identity provider of their own", |scene| {
        let visit = &mut scene.intruder(Admin);
        scene.log.act(visit, "auth.connection/created", "Skerry Entra ID backup");
        scene.log.act(visit, "auth.group-mapping/created", "Everyone");
    }),
    ("password spraying opens an agency account", |scene| {
        let visit = &mut scene.intruder(Agency);
        for person in scene.staff.iter().step_by(2).filter(|person| person.employed.contains(&scene.day)) {
            let attempt = &mut Visit { actor: person.actor.clone(), ..visit.clone() };
            fail_sign_on(scene.log, attempt);
            visit.at = attempt.at;
        }
        scene.log.act(visit, "query/created", "Untitled");
        scene.log.act(visit, DOWNLOAD, "Untitled");
    }),
    ("breached privacy portal erases members", |scene| {
        let visit = &mut job(scene.log, "Privacy portal", scene.day * DAY + 21 * HOUR);
        scene.log.repeat(visit, "workflow/domain-ccpa-deletion-started", "Erasure request", 45, 2..20);
    }),
    ("poisoned build uses its key to mint another", |scene| {
        let visit = &mut job(scene.log, "Query deploys", scene.day * DAY + 11 * HOUR);
        scene.log.issue_key(visit, "Query deploys cache", "DataGrid Operator");
        let visit = &mut job(scene.log, "Query deploys cache", visit.at + 9 * HOUR);
        scene.elsewhere(visit);
        scene.log.repeat(visit, DOWNLOAD, "Model", 5, 30..200);
    }),
    ("administrator exports through a short-lived account", |scene| {
        let (visit, ghost) = (&mut scene.insider(Admin), account("Test User", "skerryair.example"));
        scene.log.act(visit, "auth.user/created", &ghost.name);
        scene.log.attach(visit, "Amp360 User", &ghost.name);
        let borrowed = &mut Visit::new(&ghost, &visit.address, &visit.agent, visit.at);
        scene.log.repeat(borrowed, DOWNLOAD, "Top tier contacts", 3, 100..400);
        visit.at = borrowed.at;
        scene.log.act(visit, "auth.user/deleted", &ghost.name);
    }),
    ("hijacked support account leaves itself a way in", |scene| {
        let visit = &mut support_visit("example.b", scene.saturday() * DAY + 3 * HOUR);
        scene.elsewhere(visit);
        scene.log.act(visit, "auth.api-key/issue-oauth2-client-credentials", "Airflow");
        scene.log.act(visit, "warehouse/user-added", "bi.sync@relay.example");
    }),
    ("engineer mutes alerts and clones a feed", |scene| {
        let day = scene.saturday();
        let visit = &mut on_duty(scene.log, scene.staff, Engineer, scene.day).visit(scene.log, day, 6);
        scene.log.act(visit, "alert.subscription/updated", "Stitch and publish");
        for kind in ["plugin.destination/cloned", "plugin.credential/created", "plugin.destination/updated"] {
            scene.log.act(visit, kind, "Card partner SFTP copy");
        }
        scene.log.act(visit, RUN, "Members to Card partner SFTP copy");
    }),
    ("stolen session mails a lure to all members", |scene| {
        let visit = &mut scene.insider(Marketer);
        scene.log.act(&mut Visit { label: Label::Prelude, ..visit.clone() }, "segment/activate", "Win-back UK");
        visit.at += scene.log.rng.i64(HOUR / 2..2 * HOUR);
        scene.elsewhere(visit);
        scene.log.act(visit, "segment/activate", "Confirm your account");
        for market in ["Nordics", "Canada", "UK", "DACH"] {
            scene.log.act(visit, SEND, &format!("Confirm your account {market} to Marketing Cloud"));
        }
    }),
    ("forgotten key wakes up", |scene| {
        let visit = &mut job(scene.log, "Legacy ETL", scene.day.max(ETL_RETIRED + 21) * DAY + 15 * HOUR);
        (visit.address, visit.agent) = (scene.rented_address(), "PostmanRuntime/7.48.0".into());
        scene.log.act(visit, "query/created", "tmp");
        scene.log.act(visit, DOWNLOAD, "tmp");
    }),
    ("analyst empties the reports on a Saturday night", |scene| {
        let day = scene.saturday();
        let visit = &mut on_duty(scene.log, scene.staff, Analyst, scene.day).visit(scene.log, day, 13);
        for _ in 0..16 {
            scene.log.act(visit, "query/created", "Scratch");
            scene.log.record(visit, DOWNLOAD, "Scratch", 20..90);
            scene.log.record(visit, "query/deleted", "Scratch", 10..40);
        }
    }),
    ("administrator lets a friend in the service centre download", |scene| {
        let (visit, friend) = (&mut scene.insider(Admin), on_duty(scene.log, scene.staff, Agent, scene.day));
        scene.log.detach(visit, "Restrict download access", &friend.actor.name);
        if let Some(day) = (scene.day + 1..DAYS).find(|day| friend.works_on(*day)) {
            let visit = &mut friend.visit(scene.log, day, 3);
            scene.log.repeat(visit, DOWNLOAD, "High balances", 2, 200..900);
        }
    }),
    ("phished accountant's account hunts for rich members", |scene| {
        let visit = &mut scene.intruder(Accountant);
        scene.log.act(visit, "query/created", "Balance over 500k");
        scene.log.repeat(visit, PII, "Member", 22, 20..120);
    }),
    ("agent rents a login to miles thieves", |scene| {
        let agent = scene.veteran(Agent);
        // They keep to the agent's days off, and to a few profiles at a time.
        for day in (scene.day..DAYS).filter(|day| !agent.works_on(*day)).take(4) {
            let address = format!("41.13.{}.{}", scene.log.rng.u8(..), scene.log.rng.u8(1..));
            let visit = &mut Visit::new(&agent.actor, &address, INTRUDER_BROWSER, day * DAY + 17 * HOUR);
            scene.log.repeat(visit, PII, "Member", 9, 60..400);
        }
    }),
    ("marketer browses famous members' profiles", |scene| {
        let visit = &mut scene.insider(Marketer);
        scene.log.act(visit, "query/created", "Invitation-only tier");
        scene.log.repeat(visit, PII, "Member", 28, 40..240);
    }),
    ("agent follows one member's travels", |scene| {
        let agent = scene.veteran(Agent);
        for day in (scene.day..DAYS).filter(|day| agent.works_on(*day)).take(10) {
            for hours in [0, 7] {
                let visit = &mut agent.visit(scene.log, day, hours);
                scene.log.act(visit, PII, "Member 481207");
            }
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

impl<'a> Scene<'a> {
    fn insider(&mut self, role: Role) -> Visit {
        visit_by(self.log, self.staff, role, self.day)
    }

    /// Someone who is there throughout, for a plot that takes weeks.
    fn veteran(&mut self, role: Role) -> &'a Person {
        let stays = |person: &&Person| person.role == role && person.employed == (0..DAYS) && person.leave.is_empty();
        let team: Vec<_> = self.staff.iter().filter(stays).collect();
        if team.is_empty() {
            on_duty(self.log, self.staff, role, self.day)
        } else {
            team[self.log.rng.usize(..team.len())]
        }
    }

    /// Someone's account, on a strange machine at any hour.
    fn intruder(&mut self, role: Role) -> Visit {
        let (victim, address) = (on_duty(self.log, self.staff, role, self.day), self.rented_address());
        Visit::new(&victim.actor, &address, INTRUDER_BROWSER, self.day * DAY + self.log.rng.i64(0..DAY))
    }

    /// Carries a visit over to an intruder's machine, session and all.
    fn elsewhere(&mut self, visit: &mut Visit) {
        (visit.address, visit.agent) = (self.rented_address(), INTRUDER_BROWSER.into());
    }

    fn rented_address(&mut self) -> String {
        format!("{}.{}.{}", self.log.pick(&["146.70", "89.187", "138.199"]), self.log.rng.u8(..), self.log.rng.u8(1..))
    }

    fn saturday(&self) -> i64 {
        self.day / 7 * 7 + 5
    }
}
