#include "core/logs/servo_runs.h"

#include "core/learning/streams.h"
#include "core/logs/log_fit.h"

namespace surestep {

ServoRun run_of(const Stretch& stretch, const Mending& mending, double period, size_t first,
                size_t rows, size_t stride) {
  const size_t count = mending.order.size();
  ServoRun run{period * static_cast<double>(stride), Matrix(rows / stride, count),
               Matrix(rows / stride, count), stride};
  for (size_t row = 0; row < run.positions.rows(); ++row) {
    for (size_t j = 0; j < count; ++j) {
      run.positions(row, j) = mended_position(stretch, mending, first + row * stride, j);
      for (size_t k = 0; k < stride; ++k)
        run.set_points(row, j) +=
            mended_set_point(stretch, mending, period, first + row * stride + k, j) /
            static_cast<double>(stride);
    }
  }
  return run;
}

std::vector<ServoRun> runs_to_search(const std::vector<Recording>& recordings,
                                     const Mending& mending, bool all) {
  constexpr double kLongestRun = 15, kMostTime = 120, kFinestPeriod = 0.004;
  std::vector<std::pair<WindowPlace, size_t>> pieces;  // each with its rows
  double time = 0;
  for (const WindowPlace& place : all ? window_places(recordings, SIZE_MAX)
                                      : split_places(recordings, kWindowTime, SIZE_MAX, false)) {
    const double period = recordings[place.recording].period;
    const size_t rows = as_count(window_steps(period)) + 1;
    if (pieces.empty() || pieces.back().first.recording != place.recording ||
        pieces.back().first.stretch != place.stretch ||
        pieces.back().first.row + pieces.back().second <= place.row ||
        period * static_cast<double>(pieces.back().second) > kLongestRun)
      pieces.emplace_back(place, 0);
    auto& [first, length] = pieces.back();
    time -= period * static_cast<double>(length);
    length = place.row + rows - first.row;
    time += period * static_cast<double>(length);
  }
  const size_t count = std::min(
      pieces.size(), as_count(std::ceil(static_cast<double>(pieces.size()) * kMostTime / time)));
  std::vector<ServoRun> runs;
  for (size_t k = 0; k < count; ++k) {
    const auto& [place, rows] = pieces[k * pieces.size() / count];
    const Recording& recording = recordings[place.recording];
    runs.push_back(run_of(recording.stretches[place.stretch], mending, recording.period, place.row,
                          rows, as_count(std::ceil(kFinestPeriod / recording.period - 1e-6))));
  }
  return runs;
}

}  // namespace surestep
