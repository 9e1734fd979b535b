#include "core/learning/residual_store.h"

#include <algorithm>
#include <utility>

#include "core/base/fail.h"
#include "core/learning/identify/hidden_motion.h"
#include "core/learning/identify/long_windows.h"
#include "core/learning/identify/servo_identification.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/residual_terms.h"
#include "core/learning/stored_fit.h"
#include "core/learning/streams.h"

namespace surestep {

size_t stored_numbers_size(const FitOptions& options, Method method, size_t joints) {
  return TermLayout{joints}.size() + joints * stored_model_size(options, method, 2 * joints);
}

double stamp_of(std::initializer_list<ConstSpan> parts) {
  std::uint64_t hash = 0;
  for (const ConstSpan part : parts) {
    hash = Random(hash)
               .fork(content_hash({reinterpret_cast<const char*>(part.data()), part.size_bytes()}))
               .bits();
  }
  return static_cast<double>((hash >> 12) + 1);
}

void store_nominal(const NominalModel& model, Span stored) {
  write_flat_model(model, stored.subspan(1));
  stored[0] = stamp_of({stored.subspan(1)});
}

NominalModel stored_nominal(const LearningDesign& design, ConstSpan stored) {
  return read_flat_model(stored.subspan(1), design.plant.joint_names());
}

ResidualFit stored_samples(const LearningDesign& design, const ResidualView& stored, double kept) {
  const size_t width = design.plant.joints.size() * kDoublesIn<Window>;
  if (as_count(kept) > stored.rows.size() / width || stored.noise.empty())
    fail("the state holds no samples");
  const auto noise = records_in<SensorNoise>(stored.noise);
  ResidualFit fit{stored_nominal(design, stored.model),
                  design.plant.period,
                  window_shape(design.plant).spread(),
                  Matrix(as_count(kept), width),
                  {},
                  {noise.begin(), noise.end()}};
  std::copy_n(stored.rows.begin(), fit.samples.values().size(), fit.samples.values().begin());
  fit.is_physical = true;
  if (const NominalModel& given = *design.plant.nominal;
      !std::ranges::equal(given.links, fit.nominal.links, {}, &Link::servo, &Link::servo))
    adopt_servos(fit, std::exchange(fit.nominal, given));
  if (!stored.spread.empty() && stored.spread[0] > 0 && std::isfinite(stored.spread[0]))
    fit.spread = stored.spread[0];
  // A fit that a host has put there may have no loop.
  if (stored.loop.empty() || records_in<JointResponse>(stored.loop)[0].tones[0].frequency == 0)
    return fit;
  if (!all_finite(stored.loop)) fail("the state holds no valid loop");
  fit.loop = Matrix(noise.size(), kDoublesIn<JointResponse>);
  std::ranges::copy(stored.loop, fit.loop.values().begin());
  return fit;
}

Fit stored_residual_fit(const LearningDesign& design, const ResidualView& stored, double kept) {
  ResidualFit residual = stored_samples(design, stored, kept);
  const size_t joints = residual.nominal.size(), terms = TermLayout{joints}.size();
  if (!all_finite(stored.numbers) || !all_finite(residual.samples.values()) || kept < 1)
    fail("the state holds no valid fit");
  residual.prior.assign(stored.numbers.begin(), stored.numbers.begin() + std::ptrdiff_t(terms));
  ConstSpan rest = stored.numbers.subspan(terms);
  Fit fit;
  for (size_t j = 0; j < joints; ++j)
    fit.models.push_back(take_stored_model(design, 2 * joints, rest));
  fit.residual = std::make_shared<ResidualFit>(std::move(residual));
  return fit;
}

ExcitationData stored_excitation(const LearningDesign& design, const ResidualView& stored,
                                 double kept) {
  return {stored_samples(design, stored, kept),
          LongWindows::samples(stored.long_windows, design.plant.joints.size()),
          {stored.series.begin(), stored.series.end()},
          design.learning.excite_time};
}

ResidualFit with_loop_identified(ExcitationData data, double known_delay) {
  ResidualFit samples = std::move(data.samples);
  if (samples.nominal.has_servos()) {
    const ServoSeries series(samples.period, data.excite_time, samples.nominal.size());
    return with_servos_identified(std::move(samples), series.runs(data.series));
  }
  if (samples.loop.rows() == 0) return samples;
  identify_loop(samples);
  if (const HiddenMotion hidden(samples); hidden.is_elastic() || hidden.has_gap)
    adopt_long_windows(samples, data.long_windows, hidden.compliances);
  align_samples(samples, known_delay);
  return samples;
}

Fit fit_stored_windows(ResidualFit samples, FitOptions options, double seed,
                       const Execution& execution) {
  options.seed = as_count(seed);
  return fit_residual(std::move(samples), options, execution);
}

double store_residual_fit(const LearningDesign& design, const Fit& fit,
                          const ResidualStore& store) {
  if (!fit.residual) fail("the fit is of the paper's scheme, and this controller is not");
  const ResidualFit& residual = *fit.residual;
  Vector numbers = residual.prior;
  for (const FittedModel& model : fit.models) append_stored_model(design, model, numbers);
  if (residual.samples.values().size() > store.rows.size() ||
      numbers.size() != store.numbers.size() || residual.period != design.plant.period)
    fail("the fit was made under other settings than this controller's");
  store_nominal(residual.nominal, store.model);
  std::ranges::copy(residual.samples.values(), store.rows.begin());
  std::ranges::copy(residual.noise, records_in<SensorNoise>(store.noise).begin());
  std::ranges::copy(numbers, store.numbers.begin());
  std::ranges::fill(store.spread, residual.spread);
  std::ranges::fill(store.loop, 0.0);
  if (residual.loop.values().size() == store.loop.size())
    std::ranges::copy(residual.loop.values(), store.loop.begin());
  return stamp_of({store.model, residual.samples.values(), numbers, store.loop});
}

}  // namespace surestep
