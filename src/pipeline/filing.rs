//! Alerts into cases, in the transaction that raises them.

use anyhow::Result;

use super::Work;
use crate::case::{Extent, id_after};
use crate::store::Filing;

impl Work<'_> {
    pub(super) fn file(&self, mut filings: Vec<Filing>) -> Result<()> {
        filings
            .sort_unstable_by(|one, other| (&one.subject, one.at, &one.id).cmp(&(&other.subject, other.at, &other.id)));
        filings.chunk_by(|one, next| one.subject == next.subject).try_for_each(|filings| self.file_subject(filings))
    }

    fn file_subject(&self, filings: &[Filing]) -> Result<()> {
        let (Some(first), Some(last)) = (filings.first(), filings.last()) else { return Ok(()) };
        let known = self.store.folders(&first.subject, Extent { first: first.at, last: last.at }.reach())?;
        let mut folders = known.clone();
        for filing in filings {
            let taker = folders.iter_mut().find_map(|folder| Some((folder.extent.with(filing.at)?, folder)));
            if let Some((extent, folder)) = taker {
                (folder.extent, folder.level) = (extent, folder.level.max(filing.level));
                self.store.put_in_case(filing.alert, folder.key)?;
            } else {
                let folder = self.store.open_case(id_after(&filing.id), filing)?;
                self.store.put_in_case(filing.alert, folder.key)?;
                folders.push(folder);
            }
        }
        folders
            .into_iter()
            .filter(|folder| !known.contains(folder))
            .try_for_each(|folder| self.store.save_folder(folder))
    }

    /// An export's alerts come in no order, and one episode may have opened two cases. So those that
    /// nobody has heard of are filed again, now that all are there.
    pub(super) fn settle_cases(&self) -> Result<()> {
        self.file(self.store.filings(&self.store.dissolve_loose_cases()?)?)?;
        self.store.settle_cases()
    }
}
