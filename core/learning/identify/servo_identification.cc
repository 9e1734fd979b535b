#include "core/learning/identify/servo_identification.h"

#include "core/learning/identify/servo_search.h"
#include "core/learning/model/servo_windows.h"

namespace surestep {

NominalModel identify_servos(const std::vector<ServoRun>& runs, const NominalModel& given,
                             size_t threads) {
  constexpr double kShortestRun = 0.3, kLeastTime = 1, kLeastTravel = 0.02;
  std::vector<std::vector<JointRun>> joints(given.size());
  double time = 0;
  for (const ServoRun& run : runs) {
    const double length = run.period * static_cast<double>(run.positions.rows());
    if (length < kShortestRun) continue;
    time += length;
    std::vector<JointRun> own = joint_runs(run, given);
    for (size_t j = 0; j < given.size(); ++j) joints[j].push_back(std::move(own[j]));
  }
  if (time < kLeastTime) return given;
  for (size_t j = 0; j < given.size(); ++j) {
    Vector positions;
    for (const JointRun& run : joints[j]) {
      for (const JointRun::Row& row : run.rows) positions.push_back(row.position);
    }
    if (!(extent(positions).width() > kLeastTravel * unit_of(given.links[j]))) joints[j].clear();
  }
  return search_servos(given, std::move(joints), threads);
}

ResidualFit with_servos_identified(ResidualFit samples, const std::vector<ServoRun>& runs) {
  if (runs.empty()) return samples;
  const double period = runs.front().period;
  const WindowShape shape(period, window_time_of(samples.nominal, samples.period));
  std::vector<std::pair<size_t, size_t>> places;  // a run, and a row
  for (size_t k = 0; k < runs.size(); ++k) {
    for (size_t row = 1 + static_cast<size_t>(kIntegralGuessTime / period);
         row + shape.steps() + 1 < runs[k].positions.rows(); row += shape.steps())
      places.emplace_back(k, row);
  }
  const size_t count = std::min(places.size(), samples.samples.rows());
  if (2 * count < samples.samples.rows()) return samples;  // the runs are in pieces
  adopt_servos(samples, identify_servos(runs, samples.nominal));
  std::vector<Matrix> plain;
  plain.reserve(runs.size());
  for (const ServoRun& run : runs) plain.push_back(plain_set_points(run, samples.nominal));
  samples.spread = shape.spread();
  samples.samples = Matrix(count, samples.samples.cols());
  for (size_t k = 0; k < count; ++k) {
    const auto [run, first] = places[k * places.size() / count];
    const Matrix &positions = runs[run].positions, &sent = plain[run];
    for (size_t j = 0; j < samples.nominal.size(); ++j) {
      for (size_t row = first; row < first + shape.steps(); ++row) {
        add_servo_span(shape, records_in<Window>(samples.samples.row(k))[j],
                       samples.nominal.links[j], row - first,
                       {{positions(row - 1, j), positions(row, j), positions(row + 1, j)},
                        {sent(row - 1, j), sent(row, j)},
                        {period, period}});
      }
    }
  }
  return samples;
}

}  // namespace surestep
