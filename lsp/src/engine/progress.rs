//! Tells the editor of work that takes long.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

use tower_lsp::lsp_types::request::WorkDoneProgressCreate;
use tower_lsp::lsp_types::*;

use crate::outbox::Outbox;

const PATIENCE: Duration = Duration::from_millis(500);

static TOKENS: AtomicU32 = AtomicU32::new(0);

/// It ends when it is dropped.
pub(super) struct Progress {
    title: String,
    start: Instant,
    offer: Option<Offer>,
}

/// A token can be used only once the editor has accepted it.
struct Offer {
    token: ProgressToken,
    outbox: Outbox,
    is_accepted: Arc<AtomicBool>,
    shown: Option<String>,
}

impl Progress {
    pub fn new(file: &Path) -> Progress {
        let title = format!("hdd: {}", file.file_name().unwrap_or_default().display());
        Progress { title, start: Instant::now(), offer: None }
    }

    pub fn report(&mut self, progress: hdd_queries::Progress, outbox: &Outbox) {
        if self.start.elapsed() < PATIENCE {
            return;
        }
        let offer = self.offer.get_or_insert_with(|| Offer::make(outbox));
        // Each stage counts from zero again, which a percentage may not.
        let message = Some(match progress.total {
            0 => progress.activity.to_owned(),
            total => format!("{} {}/{total}", progress.activity, progress.done),
        });
        if !offer.is_accepted.load(Ordering::Relaxed) || offer.shown == message {
            return;
        }
        let title = self.title.clone();
        let step = match std::mem::replace(&mut offer.shown, message.clone()) {
            None => WorkDoneProgress::Begin(WorkDoneProgressBegin { title, message, ..Default::default() }),
            Some(_) => WorkDoneProgress::Report(WorkDoneProgressReport { message, ..Default::default() }),
        };
        offer.send(step);
    }
}

impl Offer {
    fn make(outbox: &Outbox) -> Offer {
        let token = ProgressToken::String(format!("hdd/{}", TOKENS.fetch_add(1, Ordering::Relaxed)));
        let is_accepted = Arc::new(AtomicBool::new(false));
        let (params, flag) = (WorkDoneProgressCreateParams { token: token.clone() }, is_accepted.clone());
        outbox.request::<WorkDoneProgressCreate>(params, move || flag.store(true, Ordering::Relaxed));
        Offer { token, outbox: outbox.clone(), is_accepted, shown: None }
    }

    fn send(&self, step: WorkDoneProgress) {
        let value = ProgressParamsValue::WorkDone(step);
        self.outbox.notify::<notification::Progress>(ProgressParams { token: self.token.clone(), value });
    }
}

impl Drop for Offer {
    fn drop(&mut self) {
        if self.shown.is_some() {
            self.send(WorkDoneProgress::End(WorkDoneProgressEnd::default()));
        }
    }
}
