//! The people of Larkspur Hotels, a made-up group, and the networks and browsers that they use.

use std::ops::Range;

use crate::log::{Actor, DAY, DAYS, HOUR, Log, Visit};

pub const TIMEZONE: &str = "America/Chicago";
const GIVEN: [&str; 10] = ["Ana", "Ben", "Chloe", "Dev", "Elena", "Femi", "Grace", "Hiro", "Imani", "Jonas"];
const FAMILY: [&str; 7] = ["Okafor", "Lind", "Reyes", "Tan", "Walsh", "Novak", "Haddad"];

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Admin,
    Engineer,
    Analyst,
    Marketer,
    /// Guest care, which looks up guests round the clock.
    Agent,
    /// Hotel managers, who look in a few times a month.
    Manager,
}

#[derive(Clone, Copy, PartialEq)]
enum Site {
    Chicago,
    London,
    Singapore,
    Manila,
}

#[derive(Clone)]
pub struct Person {
    pub actor: Actor,
    pub role: Role,
    pub employed: Range<i64>,
    pub leave: Range<i64>,
    pub number: i64,
    site: Site,
    trip: Range<i64>,
    new_laptop: i64,
    home: String,
}

pub fn hire(log: &mut Log) -> Vec<Person> {
    use Role::{Admin, Agent, Analyst, Engineer, Manager, Marketer};
    let teams = [(Admin, 3), (Engineer, 6), (Analyst, 10), (Marketer, 14), (Agent, 12), (Manager, 7)];
    let roles = teams.into_iter().flat_map(|(role, size)| (0..size).map(move |rank| (role, rank)));
    let person = |(number, (role, rank)): (usize, (Role, i64))| {
        let (given, family) = (GIVEN[number % GIVEN.len()], FAMILY[number % FAMILY.len()]);
        let email = format!("{given}.{family}@larkspur.example").to_lowercase();
        let site = match (role, rank % 5) {
            (Agent, _) => Site::Manila,
            (_, 2) => Site::London,
            (_, 4) => Site::Singapore,
            _ => Site::Chicago,
        };
        let employed = match rank {
            7 => log.rng.i64(4..11) * 7..DAYS,
            8 => 0..log.rng.i64(5..9) * 7 - 2,
            _ => 0..DAYS,
        };
        let mut spell = |percent, lengths: Range<i64>| {
            let first = log.rng.i64(5..DAYS);
            if log.chance(percent) { first..first + log.rng.i64(lengths) } else { 0..0 }
        };
        let (leave, trip) = (spell(45, 5..22), spell(if role == Agent { 0 } else { 35 }, 3..8));
        let actor = Actor { id: format!("samlp|larkspur|{email}"), name: format!("{given} {family}"), email };
        let home = format!("{}.{}.{}", [73, 86, 116, 112][site as usize], log.rng.u8(..), log.rng.u8(..));
        Person {
            actor,
            role,
            employed,
            leave,
            number: number as i64,
            site,
            trip,
            new_laptop: log.rng.i64(0..400),
            home,
        }
    };
    roles.enumerate().map(person).collect()
}

impl Person {
    pub fn works_on(&self, day: i64) -> bool {
        let weekday = if self.role == Role::Agent { day + self.number } else { day } % 7;
        self.employed.contains(&day) && !self.leave.contains(&day) && weekday < 5
    }

    /// A visit that begins about `hours` after the start of this person's working day.
    pub fn visit(&self, log: &mut Log, day: i64, hours: i64) -> Visit {
        let travels = self.trip.contains(&day);
        let offset = match self.site {
            Site::Chicago if travels => 2,
            _ if travels => -5,
            Site::Chicago => -6 + i64::from(day >= 6),
            Site::London => i64::from(day >= 27),
            Site::Singapore | Site::Manila => 8,
        };
        // Guest care changes shift every three weeks.
        let start = if self.role == Role::Agent { 6 + (self.number + day / 21) % 3 * 8 } else { 8 + self.number % 3 };
        let at = day * DAY + (start + hours - offset) * HOUR + log.rng.i64(0..HOUR);
        let in_office = (0..9).contains(&hours) && day % 7 < 5 && (day % 7 + self.number) % 5 < 3;
        let host = log.rng.u8(2..250);
        let address = if self.role == Role::Agent {
            format!("203.177.42.{}", 10 + host % 2)
        } else if travels && log.chance(70) {
            format!("62.{}.{}.{host}", 20 + self.number, 8 + day / 3)
        } else if self.number % 4 == 1 {
            // A cloud proxy, whose vendor adds a network in week eight.
            let networks = ["165.225.56", "165.225.60", "104.129.196", "136.226.84"];
            format!("{}.{host}", log.pick(&networks[..if day < 50 { 3 } else { 4 }]))
        } else if in_office {
            ["12.180.44.10", "81.145.20.66", "118.201.7.130"][self.site as usize].into()
        } else if log.chance(40) {
            vpn(log)
        } else {
            format!("{}.{}", self.home, 20 + (day + self.number) / 30)
        };
        log.visit(&self.actor, &address, &self.browser(day), at)
    }

    fn browser(&self, day: i64) -> String {
        let systems = ["Windows NT 10.0; Win64; x64", "Macintosh; Intel Mac OS X 10_15_7"];
        let system = systems[usize::from((self.number % 3 == 0) != (day >= self.new_laptop))];
        let version = 145 + (day + self.number % 9) / 28;
        let edge = if self.number % 5 == 1 { format!(" Edg/{version}.0.0.0") } else { String::new() };
        format!(
            "Mozilla/5.0 ({system}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{version}.0.0.0 Safari/537.36{edge}"
        )
    }
}

pub fn vpn(log: &mut Log) -> String {
    format!("{}.{}", log.pick(&["52.14.90", "3.128.17", "18.130.201"]), log.rng.u8(4..8))
}
