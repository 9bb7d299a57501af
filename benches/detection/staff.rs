//! The people behind the loyalty programme of Skerry Air, a made-up airline, and their networks and browsers.

use std::ops::Range;

use crate::log::{Actor, DAY, DAYS, HOUR, Log, Visit, id};

pub const TIMEZONE: &str = "Europe/Copenhagen";
const GIVEN: [&str; 9] = ["Asta", "Bongani", "Cleo", "Emil", "Farah", "Ishan", "Liv", "Mateo", "Noor"];
const FAMILY: [&str; 8] = ["Aldervik", "Brisca", "Corvane", "Dunmere", "Eskelo", "Farrowby", "Galdane", "Hestrup"];

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Admin,
    Engineer,
    Analyst,
    Marketer,
    /// The members' service centre, on an early and a late shift, seven days a week.
    Agent,
    /// Those who investigate miles fraud, and open profiles by the dozen.
    Investigator,
    /// An advertising agency's people, with their own domain and office.
    Agency,
    /// Finance, which comes for the month's end and seldom otherwise.
    Accountant,
}

#[derive(Clone, Copy, PartialEq)]
enum Site {
    Copenhagen,
    Toronto,
    Pune,
    CapeTown,
}

pub struct Person {
    pub actor: Actor,
    pub role: Role,
    pub employed: Range<i64>,
    pub leave: Range<i64>,
    pub number: i64,
    site: Site,
    trip: Range<i64>,
    /// Where the trip goes: hours ahead of UTC, and the first byte of the hotels' addresses.
    abroad: (i64, u8),
    new_browser: i64,
    home: u8,
}

/// Ids are opaque, and events name an account by its display name.
pub fn account(name: &str, domain: &str) -> Actor {
    let email = format!("{}@{domain}", name.replace(' ', ".").to_lowercase());
    Actor { id: id("waad|skerry", &email), name: name.into(), email }
}

pub fn hire(log: &mut Log) -> Vec<Person> {
    use Role::{Accountant, Admin, Agency, Agent, Analyst, Engineer, Investigator, Marketer};
    let teams = [Admin, Engineer, Analyst, Marketer, Agent, Investigator, Agency, Accountant];
    let sizes = [4, 7, 8, 12, 18, 3, 4, 5];
    let roles = teams.into_iter().zip(sizes).flat_map(|(role, size)| (0..size).map(move |rank| (role, rank)));
    let person = |(number, (role, rank)): (usize, (Role, i64))| {
        let name = format!("{} {}", GIVEN[number % GIVEN.len()], FAMILY[number % FAMILY.len()]);
        let actor = account(&name, if role == Agency { "adagency.example" } else { "skerryair.example" });
        let site = match (role, rank) {
            (Agent, _) => Site::CapeTown,
            (Engineer, 3..) => Site::Pune,
            (Admin | Analyst | Marketer, 3 | 7 | 11) => Site::Toronto,
            _ => Site::Copenhagen,
        };
        let employed = match (role, rank) {
            // The service centre trains its winter intake as one class.
            (Agent, 14..) => 56..DAYS,
            (_, 6) => log.rng.i64(3..11) * 7..DAYS,
            (_, 5) => 0..log.rng.i64(4..10) * 7 - 2,
            _ => 0..DAYS,
        };
        let (away, flies) = (log.rng.i64(3..DAYS), log.rng.i64(3..DAYS));
        let leave = match log.rng.u8(..100) {
            ..30 if site == Site::Copenhagen => 33..42, // The schools' autumn holiday.
            ..60 => away..away + log.rng.i64(4..24),
            _ => 0..0,
        };
        // Staff fly for next to nothing, and work from wherever they land.
        let trip = if role != Agent && log.chance(55) { flies..flies + log.rng.i64(2..10) } else { 0..0 };
        let abroad = *log.pick(&[(7, 171), (-7, 76), (0, 85), (4, 94)]);
        let (new_browser, home) = (log.rng.i64(0..500), log.rng.u8(..));
        Person { actor, role, employed, leave, number: number as i64, site, trip, abroad, new_browser, home }
    };
    roles.enumerate().map(person).collect()
}

impl Person {
    pub fn works_on(&self, day: i64) -> bool {
        let rostered = match self.site {
            Site::CapeTown => (day + self.number) % 6 < 4,
            Site::Toronto if day == 35 => false,            // Thanksgiving.
            Site::Pune if (42..45).contains(&day) => false, // Diwali.
            _ => day % 7 < 5,
        };
        rostered && self.employed.contains(&day) && !self.leave.contains(&day)
    }

    /// A visit that begins about `hours` after the start of this person's working day.
    pub fn visit(&self, log: &mut Log, day: i64, hours: i64) -> Visit {
        let travels = self.trip.contains(&day);
        let offset = match self.site {
            _ if travels => self.abroad.0 * HOUR,
            Site::Copenhagen => (1 + i64::from(day < 48)) * HOUR,
            Site::Toronto => (-5 + i64::from(day < 55)) * HOUR,
            Site::Pune => 5 * HOUR + HOUR / 2,
            Site::CapeTown => 2 * HOUR,
        };
        // Agents swap shifts every fortnight.
        let start = if self.role == Role::Agent { 6 + (self.number + day / 14) % 2 * 8 } else { 7 + self.number % 3 };
        let at = day * DAY + (start + hours) * HOUR - offset + log.rng.i64(0..HOUR);
        let in_office = (0..9).contains(&hours) && day % 7 < 4 && day % 7 != self.number % 5;
        let (host, home) = (log.rng.u8(2..250), self.home);
        let address = match self.site {
            // The service centre falls back on a second carrier for two days.
            Site::CapeTown if (59..61).contains(&day) => "105.233.18.74".into(),
            Site::CapeTown => "196.38.112.20".into(),
            // The contractors' virtual desktops leave through a cloud's pool.
            Site::Pune => format!("20.204.{}.{host}", 64 + host % 3),
            _ if travels => format!("{}.{home}.{}.9", self.abroad.1, day / 3),
            _ if in_office && self.role == Role::Agency => "93.167.50.2".into(),
            Site::Copenhagen if in_office => format!("194.182.7.{}", 33 + host % 2),
            Site::Toronto if in_office => "142.112.9.58".into(),
            _ if self.role != Role::Agency && (day + self.number) % 3 == 0 => vpn(log, day),
            // At home, IPv6 gives a new address each day, and IPv4 a new network every few weeks.
            Site::Copenhagen if self.number % 3 == 0 => format!("2a05:f6c2:{home:x}::{:x}", 4096 + day * 613),
            Site::Copenhagen => format!("87.{}.{home}.17", 48 + (day + self.number) / 40),
            Site::Toronto => format!("70.{}.{home}.41", 48 + (day + self.number) / 25),
        };
        // A sign-in lasts the day, and follows the laptop from one network to the next.
        let session = id("ses", &format!("{} day {day}", self.actor.id));
        Visit { session, ..Visit::new(&self.actor, &address, &self.browser(day), at) }
    }

    fn browser(&self, day: i64) -> String {
        let mac = matches!(self.role, Role::Marketer | Role::Agency) && self.number % 3 > 0;
        let system = if mac { "Macintosh; Intel Mac OS X 10_15_7" } else { "Windows NT 10.0; Win64; x64" };
        let version = 140 + (day + self.number % 12) / 30;
        if self.role != Role::Agent && (self.number % 8 == 2) != (day >= self.new_browser) {
            return format!("Mozilla/5.0 ({system}; rv:{0}.0) Gecko/20100101 Firefox/{0}.0", version + 2);
        }
        let edge = if mac { String::new() } else { format!(" Edg/{version}.0.0.0") };
        format!(
            "Mozilla/5.0 ({system}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{version}.0.0.0 Safari/537.36{edge}"
        )
    }
}

/// The VPN moves to another provider in week seven.
fn vpn(log: &mut Log, day: i64) -> String {
    format!("{}.{}", if day < 44 { "194.182.9" } else { "147.161.188" }, log.rng.u8(10..26))
}
