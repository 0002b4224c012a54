//! From one thread's edges to its events.

use std::fmt::Display;
use std::mem::{self, ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;

use bxes_encoder::{Encoder, Fixed, FrameLen, Frames, Lifecycle, Module, Name, keys};

use crate::calls::{Call, Calls, Place};
use crate::clock::Told;
use crate::edge::{Edge, Side, Stack};
use crate::file::Sink;
use crate::message::{self, Text};
use crate::patterns::Verdict;
use crate::pause::Pause;
use crate::run::{self, Setup};
use crate::symbols::Choice;
use crate::{memory, modules, system};

const FRAME: usize = 32_768;

type Log = Encoder<Frames<Sink<'static>, FRAME>, Told, Fixed<8192, 0, 0, 2048>>;

/// When an edge happened.
#[derive(Clone, Copy)]
pub enum When {
    /// Its hook is running.
    Now,
    /// In a signal handler that has returned.
    At(u64),
}

/// What every event touches comes first, so that a quiet thread touches few pages.
#[repr(C)]
pub struct Stream {
    calls: Calls,
    /// Those of the last two modules. C++ goes back and forth between a program and its library.
    recent: [Choice; 2],
    setup: &'static Setup,
    pause: Pause,
    /// The file's last frame of this stream says that more is to come. So if no more does, that shows.
    is_announced: bool,
    has_told_of_pause: bool,
    thread_id: u32,
    thread_name: [u8; 16],
    /// That of the modules which it knows.
    era: u64,
    /// The length at which the open frame ends on a round offset of the file.
    frame_len: FrameLen<FRAME>,
    log: Log,
    /// Those of the modules that were met, and described if they are chosen.
    known: heapless::Vec<Choice, 128>,
}

impl Stream {
    /// Starts a stream for the calling thread, whose own stack is `stack`. This takes several times the
    /// stream's size of stack.
    ///
    /// # Safety
    /// `place` holds zeros, or a stream that is not used again. `room` stays, and serves only the calls
    /// of the streams in `place`.
    pub unsafe fn start(
        place: &mut MaybeUninit<Self>,
        setup: &'static Setup,
        stack: Stack,
        room: *mut [Call],
    ) {
        // SAFETY: zeros are valid calls. Those of an earlier stream bring their memory along.
        let mut calls = unsafe { (&raw const (*place.as_ptr()).calls).read() };
        // SAFETY: the caller promises the room.
        unsafe { calls.open.start_in(room) };
        calls.open.clear();
        calls.stack = stack;
        let frames = Frames::sized(Sink::new(&setup.file)).repeat_every(1 << 20);
        let clock = Told { source: setup.settings.clock, ticks: 0 };
        let mut stream = ManuallyDrop::new(Self {
            calls,
            recent: [Choice::NONE; 2],
            setup,
            pause: Pause::new(setup.settings.starts_paused),
            is_announced: false,
            has_told_of_pause: false,
            thread_id: system::thread_id(),
            thread_name: [u8::MAX; 16],
            era: modules::era(),
            frame_len: FrameLen::new(FRAME),
            log: Encoder::with_tables(frames, clock, run::next_stream(), Fixed::new()),
            known: heapless::Vec::new(),
        });
        memory::move_sparsely(&mut stream, place);
        // SAFETY: it was just moved there.
        unsafe { place.assume_init_mut() }.introduce();
    }

    fn introduce(&mut self) {
        let program = message::shortened::<4096>(Text(self.setup.program.as_bytes()));
        self.log.metadata("program", program.as_str());
        self.log.metadata("pid", system::process_id());
        self.name_thread();
        if self.pause.is_paused() {
            self.tell_of_pause();
        }
        self.announce();
    }

    /// Says the thread's name, if that is news. Threads often name themselves after their first call.
    fn name_thread(&mut self) {
        let Some(name) = system::thread_name(self.thread_id) else { return };
        if mem::replace(&mut self.thread_name, name) != name {
            let name = Text(name.split(|&byte| byte == 0).next().unwrap_or_default());
            let label = message::shortened::<64>(format_args!("{name}-{}", self.thread_id));
            self.log.metadata(keys::THREAD, label.as_str());
        }
    }

    fn announce(&mut self) {
        if !mem::replace(&mut self.is_announced, true) {
            self.log.end_frame();
        }
    }

    fn warn(&mut self, what: impl Display) {
        self.log.metadata(keys::WARNING, message::shortened::<512>(what).as_str());
    }

    /// Whether every call is recorded, by the counter.
    pub fn is_plain(&self) -> bool {
        let settings = &self.setup.settings;
        let has_filter = !settings.functions.is_empty() || !settings.modules.is_empty();
        let has_limit = settings.max_depth != usize::MAX;
        settings.clock.is_counter() && !has_filter && !has_limit && !self.pause.is_paused()
    }

    /// Whether `function` is recorded, if a glance shows that.
    #[inline(always)]
    pub fn plainly_chooses(&self, function: usize) -> Option<bool> {
        self.recent[0].of(function).or_else(|| self.recent[1].of(function))
    }

    /// The hot path's first half: follows the edge of a chosen call, unless it is out of the ordinary.
    ///
    /// # Safety
    /// The edge's hook is running.
    #[inline(always)]
    pub unsafe fn try_follow(&mut self, side: Side, edge: Edge) -> Option<NonNull<Call>> {
        // SAFETY: the caller promises this.
        unsafe { self.calls.try_follow(side, edge) }
    }

    /// Whether the edge that was just followed is to be written.
    #[inline(always)]
    pub fn shows_last(&self, side: Side) -> bool {
        self.shows(self.calls.open.len() - usize::from(side == Side::Entry))
    }

    #[inline(always)]
    pub fn has_counter(&self) -> bool {
        self.setup.settings.clock.is_counter()
    }

    /// The hot path's second half. On a failure, it gives the ticks for [`write`](Self::write).
    ///
    /// # Safety
    /// `call` is what the first half has just returned.
    #[inline(always)]
    pub unsafe fn try_write(
        &mut self,
        side: Side,
        function: usize,
        mut call: NonNull<Call>,
        now: impl FnOnce() -> u64,
    ) -> Result<(), u64> {
        // SAFETY: the caller promises this, and nothing below touches the calls.
        let call = unsafe { call.as_mut() };
        if side == Side::Entry {
            let Some(ticket) = self.log.ticket(function) else { return Err(now()) };
            call.ticket = ticket;
        }
        self.log.try_call(side == Side::Exit, function, call.ticket, self.frame_len, now)
    }

    /// Follows any edge, and records it if the settings choose it.
    ///
    /// # Safety
    /// With [`When::Now`], the edge's hook is running.
    #[inline(always)]
    pub unsafe fn record(&mut self, side: Side, edge: Edge, when: When) {
        if !self.chooses(edge.function) {
            return;
        }
        match side {
            Side::Entry => {
                // SAFETY: the caller promises this.
                let place = unsafe { self.place(edge, when) };
                self.enter(place, when);
            }
            Side::Exit => self.exit(edge, when),
        }
    }

    /// # Safety
    /// As for [`record`](Self::record).
    #[inline(always)]
    unsafe fn place(&mut self, entry: Edge, when: When) -> Place {
        if let When::At(_) = when {
            return self.calls.place(entry, entry.stack);
        }
        // SAFETY: the hook is running.
        unsafe {
            if let Some(call) = self.calls.plain_call(entry) {
                return Place { depth: self.calls.open.len(), call };
            }
            let end = self.calls.stack.end_of_frame(entry);
            self.calls.place(entry, end)
        }
    }

    #[inline(always)]
    fn enter(&mut self, Place { depth, call }: Place, when: When) {
        if depth < self.calls.open.len() {
            self.give_up_calls(depth);
        }
        if !self.calls.open.push(call) {
            self.log.lose_events(1);
        } else if self.shows(depth) {
            self.write(Side::Entry, call.entry.function, self.ticks(when));
        }
    }

    #[inline(always)]
    fn exit(&mut self, exit: Edge, when: When) {
        let len = self.calls.open.len();
        let index =
            if self.calls.is_plain_exit(exit) { Some(len - 1) } else { self.calls.ended_by(exit) };
        // Without an index, it was entered before a fork or on a stack that the thread had left.
        let mut is_clipped = false;
        if let Some(index) = index {
            if index + 1 < len {
                self.calls.drop_suspended(index + 1);
                self.give_up_calls(index + 1);
            }
            is_clipped = self.calls.open.pop().is_some_and(|call| call.is_clipped());
        }
        if self.shows(self.calls.open.len()) {
            let ticks = self.ticks(when);
            if is_clipped {
                self.write_marked(Lifecycle::COMPLETE, exit.function, keys::CLIPPED, ticks);
            } else {
                self.write(Side::Exit, exit.function, ticks);
            }
        }
    }

    /// Whether a call inside so many others is recorded.
    #[inline(always)]
    fn shows(&self, depth: usize) -> bool {
        !self.pause.is_paused() && depth < self.setup.settings.max_depth
    }

    #[inline(always)]
    fn ticks(&self, when: When) -> u64 {
        match when {
            When::Now => self.setup.settings.clock.read(),
            // The hook that was interrupted may have read the clock after the handler.
            When::At(ticks) => ticks.max(self.log.last_ticks()),
        }
    }

    /// Ends the calls from `depth` on, at the last event. No one knows how long they ran after it.
    #[cold]
    fn give_up_calls(&mut self, depth: usize) {
        let ticks = self.log.last_ticks();
        while self.calls.open.len() > depth
            && let Some(call) = self.calls.open.pop()
        {
            if self.shows(self.calls.open.len()) {
                self.write_marked(
                    Lifecycle::COMPLETE,
                    call.entry.function,
                    keys::UNFINISHED,
                    ticks,
                );
            }
        }
    }

    /// Writes the edge of a chosen call.
    #[inline(always)]
    pub fn write(&mut self, side: Side, function: usize, ticks: u64) {
        self.log.clock_mut().ticks = ticks;
        if !self.log.is_ready_for(function, self.frame_len) {
            return self.write_slowly(side, function);
        }
        self.put(side, function);
    }

    #[inline(always)]
    fn put(&mut self, side: Side, function: usize) {
        match side {
            Side::Entry => self.log.enter(Name::address(function)),
            Side::Exit => self.log.exit(Name::address(function)),
        };
    }

    /// For the first edge of a frame or of a function.
    #[inline(never)]
    fn write_slowly(&mut self, side: Side, function: usize) {
        self.log.end_frame_near(self.frame_len);
        // Its module may be new.
        self.chooses(function);
        self.put(side, function);
        self.announce();
        self.frame_len = FrameLen::new(FRAME - self.log.sink_mut().end() % FRAME);
    }

    /// Writes an edge that stands in for a call's own, with `mark` as an attribute.
    #[cold]
    fn write_marked(
        &mut self,
        lifecycle: Lifecycle,
        function: usize,
        mark: &'static str,
        ticks: u64,
    ) {
        // Its module may have been forgotten since its entry.
        self.chooses(function);
        self.log.clock_mut().ticks = ticks;
        self.log.event(Name::address(function)).lifecycle(lifecycle).attr(mark, true).record();
        self.announce();
    }

    /// Describes the function's module, if that is new.
    #[inline(always)]
    fn chooses(&mut self, function: usize) -> bool {
        self.plainly_chooses(function).unwrap_or_else(|| self.change_module(function))
    }

    #[inline(never)]
    fn change_module(&mut self, function: usize) -> bool {
        let known = self.known.iter().copied().find(|choice| choice.of(function).is_some());
        let choice = known.unwrap_or_else(|| self.meet_module(function));
        self.recent = [choice, self.recent[0]];
        choice.of(function) == Some(true)
    }

    #[cold]
    fn meet_module(&mut self, function: usize) -> Choice {
        let choice = system::undisturbed(|| self.describe_module(function)).unwrap_or_else(|| {
            let settings = &self.setup.settings;
            let lists = [&settings.modules, &settings.functions];
            Choice::all(function..function + 1, lists.iter().all(|it| it.chooses(Verdict::Nothing)))
        });
        if self.known.is_full() {
            self.known.clear();
        }
        // It has room now.
        let _ = self.known.push(choice);
        choice
    }

    fn describe_module(&mut self, function: usize) -> Option<Choice> {
        let module = modules::at(function, self.era, self.setup)?;
        let path = module.path.as_bytes();
        if module.choice.has_any() {
            let loaded = &module.loaded;
            let addresses = loaded.addresses.start as u64..loaded.addresses.end as u64;
            let description = Module::new(path, addresses, loaded.bias as u64);
            self.log.module(&description.build_id(&loaded.build_id));
        }
        if module.lacks_names {
            self.warn(format_args!(
                "{} is stripped or unreadable, so BXES_FUNCTIONS may have missed functions in it",
                Text(path)
            ));
        }
        Some(module.choice)
    }

    /// Forgets the modules if one was unloaded, since another may now have its addresses.
    pub fn check_modules(&mut self) {
        let era = modules::era();
        if mem::replace(&mut self.era, era) != era {
            self.known.clear();
            self.recent = [Choice::NONE; 2];
            self.calls.stack.forget_frames();
            self.log.forget_modules();
        }
    }

    fn tell_of_pause(&mut self) {
        if !mem::replace(&mut self.has_told_of_pause, true) {
            self.warn(
                "recording was off for a time, and calls that reach into that time are clipped",
            );
        }
    }

    /// Ends the open calls where recording was turned off, and starts them again where it was turned on.
    /// So every caller is right, and no call holds time that was not recorded.
    pub fn follow_pauses(&mut self) {
        while let Some(ticks) = self.pause.next_switch() {
            self.tell_of_pause();
            let ticks = self.ticks(When::At(ticks));
            let shown = self.calls.open.len().min(self.setup.settings.max_depth);
            for step in 0..shown {
                let (lifecycle, index) = match self.pause.is_paused() {
                    true => (Lifecycle::COMPLETE, shown - 1 - step),
                    false => (Lifecycle::START, step),
                };
                let function = self.calls.open[index].entry.function;
                self.write_marked(lifecycle, function, keys::CLIPPED, ticks);
            }
            self.calls.clip_all();
        }
    }

    pub fn lose(&mut self, count: u32) {
        self.log.lose_events(count);
    }

    pub fn flush(&mut self) {
        self.log.sink_mut().wake();
        self.follow_pauses();
        self.name_thread();
        // The file says why it failed.
        let _ = self.log.flush();
        self.is_announced = false;
    }

    pub fn salvage(&mut self) {
        self.log.sink_mut().wake();
        self.log.salvage();
    }
}
