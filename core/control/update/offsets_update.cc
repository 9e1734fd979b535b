// What contacts and cycles add to the reference, and what a cycle is told of an update.
#include "core/control/cycle/cycle_learner.h"
#include "core/control/update/servo_step.h"

namespace surestep {

ReferenceMotion::Moment ServoParts::with_offsets(const Step& step, ReferenceMotion::Moment moment) {
  if (step.has_cycle()) {
    cycle_.advance(step.inner.cycle(), step.cycle(design_), step.shared.clock.time, step.elapsed,
                   step.fresh);
    moment.shifts = cycle_.shifts();
  }
  const Touch::State touch = step.inner.touch();
  if (!touch.whole.gives_way()) return moment;
  Touch::advance(touch, step.elapsed);
  moment.offsets = touch.offsets;
  moment.offset_speeds = touch.speeds;
  return moment;
}

namespace {

bool has_approached(const ServoDesign& design, const ServoState& shared) {
  return shared.clock.time + design.plant.period / 2 + design.rounded_delay() >=
         shared.blend.start + design.tuning.approach_time;
}

}  // namespace

void ServoParts::watch_cycle(const Step& step, bool sound) const {
  for (size_t j = 0; j < pose_.size(); ++j)
    step.state.newest()[j].shift = step.inner.cycle().joints[j].shift.position;
  const Touch::Whole& touch = step.inner.whole().touch;
  cycle_.watch(step.inner.cycle(), step.cycle(design_), step.state.acting_in(0),
               sound && has_approached(design_, step.shared) && !touch.gives_way(),
               !step.is_stopped() && step.condition().is_off_target == 0 &&
                   !(design_.task.contact_force && touch.is_touching()));
  // No cycle shows how far a link is from its encoder.
  for (size_t j = 0; j < pose_.size(); ++j) {
    double& envelope = step.inner.cycle().joints[j].envelope;
    if (envelope == 0) continue;
    envelope +=
        set_points_ ? set_points_->promise.link_offset(j) : step.inner.promises()[j].link_offset;
  }
}

void ServoParts::learn_from_cycle(const ServoState& shared, const ResidualState& state, Span table,
                                  Names& warnings) const {
  const InnerState::Whole& whole = InnerState(state).whole();
  learn_cycle(design_, {table, pose_.size(), design_.plant.period},
              {whole.cycle, state, learner_.loop_tuning(),
               has_approached(design_, shared) && state.status.alarm.raised == 0 &&
                   state.status.left_promise == 0 && shared.readout.fault == 0,
               design_.task.contact_force && whole.touch.is_touching()},
              warnings);
}

}  // namespace surestep
