#include "core/simulation/promise_audit.h"

#include "core/base/statistics.h"
#include "core/control/update/inner_state.h"

namespace surestep {

void audit_set_points(const LoopDesign& design, const LoopLayout& layout, Span state,
                      bool continues) {
  const double period = design.plant.period;
  const std::span<AuditedJoint> audited = records_in<AuditedJoint>(layout.audit(state));
  const auto memories = InnerState(layout.residual.live(state)).set_points();
  Status& now = status_of(state);
  double errors = 0;
  now.violated = 0;
  for (size_t j = 0; j < design.plant.joints.size(); ++j) {
    const double reference = layout.reference(state)[j],
                 promise = layout.residual.promise(state, j);
    const double error = layout.plant_state(state)[j] - reference;
    errors += square(error);
    const SetPointPromise::Memory& loop = memories[j].promise;
    AuditedJoint& own = audited[j];
    const double read = layout.residual.joint(state, j).position - reference,
                 gained = read - std::exchange(own.error, read);
    const double share = lag_share(period, 2 * loop.quick_lag), gain = 1 + loop.feedback;
    const bool counts = continues && std::isfinite(promise);
    own.felt_miss =
        counts ? std::lerp(own.felt_miss, gain * read + loop.slow_lag * gained / period, share) : 0;
    own.felt_bound =
        std::max(loop.tube.disturbance, std::lerp(own.felt_bound, loop.tube.disturbance, share));
    const double allowed = std::max(own.felt_bound, gain * loop.tube.half_width) +
                           (gain + 2 * share * loop.slow_lag / period) * loop.reading_error;
    if (!(std::abs(error) <= promise) || std::abs(own.felt_miss) > allowed) now.violated = 1;
  }
  now.error = now.model_error = std::sqrt(errors);
}

bool is_any_set_point_cut(const LoopLayout& layout, Span state) {
  return std::ranges::any_of(InnerState(layout.residual.live(state)).set_points(),
                             [](const auto& joint) { return joint.drive.is_clipped != 0; });
}

void credit_rotors(const LoopLayout& layout, Span state, ConstSpan gains) {
  const std::span<AuditedJoint> audited = records_in<AuditedJoint>(layout.audit(state));
  for (size_t j = 0; j < gains.size(); ++j) audited[j].velocity -= gains[j];
}

void audit_promise(const LoopDesign& design, const LoopLayout& layout, Span state,
                   ConstSpan damping_rates, bool continues) {
  const size_t count = design.plant.joints.size();
  const double period = design.plant.period, lambda = design.tuning.bandwidth;
  const ConstSpan positions = layout.plant_state(state).first(count),
                  velocities = layout.plant_state(state).last(count);
  const std::span<AuditedJoint> audited = records_in<AuditedJoint>(layout.audit(state));
  Status& now = status_of(state);
  double errors = 0, misses = 0;
  now.violated = 0;
  for (size_t j = 0; j < count; ++j) {
    const Command& acting = layout.residual.acting(state, j);
    errors += square(positions[j] - acting.reference.position) +
              square((velocities[j] - acting.reference.velocity) / lambda);
    const double miss = (velocities[j] - audited[j].velocity) / period - audited[j].expected;
    if (continues) misses += square(miss);
    AuditedJoint& own = audited[j];
    const bool counts = continues && own.bound >= 0;
    const double share = std::min(period * std::max(lambda, acting.gain), 1.0);
    own.felt_miss = counts ? std::lerp(own.felt_miss, miss, share) : 0;
    own.felt_bound = counts ? std::lerp(own.felt_bound, own.bound, share) : 0;
    if (!(std::abs(own.felt_miss) <= own.felt_bound)) now.violated = 1;

    const double bound = acting.model_bound + acting.stiction_bound;
    own.velocity = velocities[j];
    own.expected = layout.residual.joint(state, j).expected;
    own.bound = bound > 0 ? bound : -1;
    for (size_t k = 0; k < count; ++k) {
      audited[j].expected -= damping_rates[j * count + k] *
                             (velocities[k] - layout.residual.acting(state, k).velocity);
    }
  }
  now.error = std::sqrt(errors);
  now.model_error = std::sqrt(misses) / lambda;
}

}  // namespace surestep
