//! The loss process of one channel.

use reticent_math::random::Random;
use reticent_model::Loss;

pub struct LossProcess<'a> {
    loss: &'a Loss,
    random: Random,
    transmissions: usize,
    lost_in_a_row: usize,
    in_bad_state: bool,
}

impl<'a> LossProcess<'a> {
    pub fn new(loss: &'a Loss, mut random: Random) -> Self {
        let in_bad_state = matches!(loss, Loss::Bursts { to_bad, to_good, .. } if random.chance(to_bad / (to_bad + to_good)));
        Self { loss, random, transmissions: 0, lost_in_a_row: 0, in_bad_state }
    }

    /// Whether the next transmission is lost.
    pub fn loses_next(&mut self) -> bool {
        let lost = match *self.loss {
            Loss::None => false,
            Loss::Independent(probability) => self.random.chance(probability),
            Loss::Bounded { in_a_row, probability } => {
                self.random.chance(probability) && self.lost_in_a_row < in_a_row
            }
            Loss::Bursts { to_bad, to_good, in_good, in_bad } => {
                let (loss, change) =
                    if self.in_bad_state { (in_bad, to_good) } else { (in_good, to_bad) };
                self.in_bad_state ^= self.random.chance(change);
                self.random.chance(loss)
            }
            Loss::Pattern(ref lost) => lost[self.transmissions % lost.len()],
        };
        self.transmissions += 1;
        self.lost_in_a_row = if lost { self.lost_in_a_row + 1 } else { 0 };
        lost
    }
}
