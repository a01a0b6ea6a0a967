//! A file's lines, whatever its encoding and line ends, in constant memory.

use std::io;
use std::io::Read;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// No line may be longer. A pack of 96 cells has 3 kB.
pub(super) const LONGEST: usize = 64 << 10;
const BUFFER: usize = 4 * LONGEST;

pub(super) struct Lines {
    source: Box<dyn Read + Send>,
    buffer: Box<[u8]>,
    /// What is not yet handed out.
    from: usize,
    to: usize,
    /// What ends a line: a line feed, or in a file that has none a carriage return.
    end: u8,
    /// The bytes in the file for each one here, which is near enough for UTF-16.
    width: u64,
    filled: u64,
    /// The number of the last line, from 1, and whether it had its end.
    pub(super) number: u64,
    pub(super) ended: bool,
}

impl Lines {
    pub(super) fn new(mut source: Box<dyn Read + Send>) -> io::Result<Self> {
        let mut head = Vec::new();
        (&mut source).take(512).read_to_end(&mut head)?;
        let zeros =
            |from: usize| head.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
        let wide = match (head.get(..2), zeros(0) > head.len() / 4, zeros(1) > head.len() / 4) {
            (Some(b"\xFF\xFE"), ..) | (_, false, true) => Some(UTF_16LE),
            (Some(b"\xFE\xFF"), ..) | (_, true, false) => Some(UTF_16BE),
            _ => None,
        };
        if head.starts_with(b"\xEF\xBB\xBF") {
            head.drain(..3);
        }
        let whole = io::Cursor::new(head).chain(source);
        let source: Box<dyn Read + Send> = match wide {
            Some(_) => Box::new(
                DecodeReaderBytesBuilder::new().encoding(wide).strip_bom(true).build(whole),
            ),
            None => Box::new(whole),
        };
        let buffer = vec![0; BUFFER].into();
        let width = if wide.is_some() { 2 } else { 1 };
        let mut lines = Self {
            source,
            buffer,
            from: 0,
            to: 0,
            end: b'\n',
            width,
            filled: 0,
            number: 0,
            ended: true,
        };
        while lines.to < LONGEST && lines.fill()? {}
        let count = |end| memchr::memchr_iter(end, &lines.buffer[..lines.to]).count();
        if count(b'\r') > 3 * count(b'\n') {
            lines.end = b'\r';
        }
        Ok(lines)
    }

    /// False at the end of the file.
    fn fill(&mut self) -> io::Result<bool> {
        self.buffer.copy_within(self.from..self.to, 0);
        self.to -= self.from;
        self.from = 0;
        let count = self.source.read(&mut self.buffer[self.to..])?;
        self.to += count;
        self.filled += count as u64;
        Ok(count > 0)
    }

    /// About how many of the file's bytes have been read.
    pub(super) fn position(&self) -> u64 {
        self.filled * self.width
    }

    /// Moves on a line, and returns where it is.
    pub(super) fn next(&mut self) -> io::Result<Option<std::ops::Range<usize>>> {
        let length = loop {
            let rest = &self.buffer[self.from..self.to];
            match memchr::memchr(self.end, &rest[..rest.len().min(LONGEST)]) {
                Some(length) => break length,
                // A power cut can leave more zeros than that after the last row.
                None if rest.len() >= LONGEST
                    && self.number > 0
                    && rest[LONGEST / 2..].iter().all(|&byte| byte == 0) =>
                {
                    self.to = self.from + LONGEST / 4;
                }
                None if rest.len() >= LONGEST => {
                    let cause =
                        format!("line {} is longer than {} KiB", self.number + 1, LONGEST >> 10);
                    return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
                }
                None if self.fill()? => {}
                None if self.from == self.to => return Ok(None),
                None => break self.to - self.from,
            }
        };
        let line = self.from..self.from + length;
        self.number += 1;
        self.ended = line.end < self.to;
        self.from = (line.end + 1).min(self.to);
        Ok(Some(line))
    }

    #[inline]
    pub(super) fn part(&self, of_a_line: std::ops::Range<usize>) -> &[u8] {
        &self.buffer[of_a_line]
    }

    /// The text of the last line, by what [`Self::next`] returned.
    pub(super) fn text(&self, line: std::ops::Range<usize>) -> &[u8] {
        let line = &self.buffer[line];
        line.strip_suffix(b"\r").unwrap_or(line)
    }
}
