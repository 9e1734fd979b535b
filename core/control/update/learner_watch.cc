// What the learner does with the windows that come after the fit.
#include "core/base/solve.h"
#include "core/control/residual_learner.h"
#include "core/control/update/inner_state.h"
#include "core/learning/model/window_forecaster.h"
#include "core/learning/online/task_windows.h"

namespace surestep {

void ResidualLearner::take_declaration(const ResidualState& live, const ChangeState& change) {
  Touch::Whole& touch = InnerState(live).whole().touch;
  if (!(touch.declared == touch.believed)) {
    touch.believed = touch.declared;
    const Body point{{touch.declared.mass}};
    watch_->declare(live.status.alarm, change,
                    point.seen_from({}, touch.declared.centre - fitted_->nominal().tool));
    InnerState(live).whole().judging_steps_left = InnerState(live).held().is_valid = 0;
    live.status.left_promise = live.status.window_step = 0;
  }
  touch.is_declaring = ChangeWatch::is_declaring(live.status.alarm, change) ? 1 : 0;
  touch.undeclared_mass =
      change.present.open < 0 ? 0 : change.present.mean[0] - touch.believed.mass;
}

void ResidualLearner::watch(const ServoDesign& design, const ResidualState& live,
                            const State& state, bool window_ended) {
  ResidualStatus& status = live.status;
  if (status.watching == 0) watch_->start(status.alarm, *state.change);
  status.watching = 1;
  take_declaration(live, *state.change);
  const auto [steps_left, sample] = InnerState(live).ended_window();
  if (status.left_promise != 0) {
    watch_->raise(status.alarm, *state.change);
    if (!state.store.task.empty()) ++TaskWindows(state.store.task, sample.size()).whole.alarms;
    status.left_promise = status.window_step = steps_left =
        0;  // the next window lies wholly after it
  } else if (window_ended) {
    for (size_t j = 0; j < sample.size(); ++j) {
      sample[j] = live.joints[j].window;
      if (!tuning_->is_on_time && !tuning_->responses.empty())
        align_window(sample[j], tuning_->responses[j], design.rounded_delay());
    }
    steps_left = static_cast<double>(judging_steps_);
  }
  const size_t left = std::min<size_t>(as_count(steps_left), judging_steps_);
  if (left == 0) return;
  WindowForecaster& forecaster = fitted_->forecaster();
  forecaster.work_on(fitted_->learned(), sample, shape_.spread(), judging_steps_ - left,
                     std::max<size_t>(judging_steps_ - 1, 1));
  steps_left = static_cast<double>(left - 1);
  if (left == 1) judge(design, live, state);
}

// Under a limit on contact, a window that surprises is taken for a touch too slight to be felt.
void ResidualLearner::judge(const ServoDesign& design, const ResidualState& live,
                            const State& state) {
  ResidualStatus& status = live.status;
  const Touch::Whole& touch = InnerState(live).whole().touch;
  const std::span<const Window> sample = InnerState(live).ended_window().sample;
  const WindowForecast& forecast = fitted_->forecaster().forecast();
  if (watch_->recalls_declared(status.alarm, *state.change, *fitted_, sample, forecast)) return;
  if (design.task.contact_force && touch.is_overpowered == 0 &&
      (touch.gives_way() || (touch.is_touching() && touch.is_declaring == 0) ||
       (status.alarm.raised == 0 &&
        watch_->is_surprised(*state.change, *fitted_, sample, forecast))))
    return;
  const bool was_alarmed = status.alarm.raised != 0;
  watch_->take(status.alarm, *state.change, *fitted_, sample, forecast);
  if (state.store.task.empty()) return;
  const ChangeBelief& settled =
      status.alarm.raised != 0 ? state.change->settled : state.change->present;
  multiply(forecast.features.values(), settled.mean, explained_);
  TaskWindows(state.store.task, sample.size())
      .take(sample, explained_, was_alarmed, status.alarm.raised != 0 && status.alarm.calm == 0);
}

}  // namespace surestep
