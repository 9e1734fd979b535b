#include "scenarios/program/viewer/live_plots.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>

#include "scenarios/program/verdict/units.h"

namespace surestep {
namespace {

using Colour = std::array<float, 3>;
constexpr Colour kBlue{0.34F, 0.71F, 0.91F};
constexpr Colour kGreen{0.0F, 0.75F, 0.55F};
constexpr Colour kOrange{0.90F, 0.62F, 0.0F};

class Plot {
 public:
  Plot(const LiveRun& run, const std::string& title, const char* y_format)
      : run_(run), figure_(std::make_unique<mjvFigure>()) {
    mjv_defaultFigure(figure_.get());
    std::snprintf(figure_->title, sizeof figure_->title, "%s", title.c_str());
    std::snprintf(figure_->xlabel, sizeof figure_->xlabel, "time (s)");
    std::snprintf(figure_->xformat, sizeof figure_->xformat, "%%.0f");
    std::snprintf(figure_->yformat, sizeof figure_->yformat, "%s", y_format);
    std::snprintf(figure_->minwidth, sizeof figure_->minwidth, "00000");
    std::ranges::copy(std::array{0.09F, 0.10F, 0.12F, 1.0F}, figure_->figurergba);
    std::ranges::copy(Colour{0.25F, 0.25F, 0.25F}, figure_->gridrgb);
    figure_->flg_legend = 1;
    figure_->flg_extend = 0;
    figure_->linewidth = 2;
    figure_->gridsize[0] = figure_->gridsize[1] = 3;
    const double end = std::max(run.time(), LiveRun::kHistorySeconds);
    figure_->range[0][0] = static_cast<float>(end - LiveRun::kHistorySeconds);
    figure_->range[0][1] = static_cast<float>(end);
  }

  // A value that is not finite is left out.
  void add(const char* name, const Colour& colour,
           const std::function<double(const LiveRun::Reading&)>& value_of) {
    std::snprintf(figure_->linename[lines_], sizeof figure_->linename[lines_], "%s", name);
    std::ranges::copy(colour, figure_->linergb[lines_]);
    size_t count = 0;
    for (const LiveRun::Reading& reading : run_.history()) {
      const double value = value_of(reading);
      if (!std::isfinite(value) || count == mjMAXLINEPNT) continue;
      figure_->linedata[lines_][2 * count] = static_cast<float>(reading.time);
      figure_->linedata[lines_][2 * count++ + 1] = static_cast<float>(value);
      values_.push_back(value);
    }
    figure_->linepnt[lines_++] = static_cast<int>(count);
  }

  // The axis has whole numbers at its ends and middle, with room for the legend at the top.
  void draw(mjrRect area, bool from_zero, const mjrContext* context) {
    const Interval range = values_.empty() ? Interval{0, 1} : extent(values_);
    const double high =
        from_zero ? 2 * std::ceil(0.7 * range.high + 1e-9) : std::ceil(range.high + 0.8);
    const double low = from_zero ? 0 : high - 2 * std::min(4.0, std::ceil((high - range.low) / 2));
    figure_->range[1][0] = static_cast<float>(low);
    figure_->range[1][1] = static_cast<float>(high);
    mjr_figure(area, figure_.get(), context);
  }

 private:
  const LiveRun& run_;
  std::unique_ptr<mjvFigure> figure_;  // nearly a megabyte
  size_t lines_ = 0;
  Vector values_;
};

}  // namespace

void draw_plots(const LiveRun& run, mjrRect area, const mjrContext* context) {
  const LoopDesign& design = run.robot().design();
  const std::string unit = JointUnits(run.robot()).position.symbol;
  const auto row = [&](int index) {
    return mjrRect{area.left, area.bottom + area.height * (2 - index) / 3, area.width,
                   area.height / 3 + 1};
  };
  // MuJoCo's figures have no log axis, so these plot exponents.
  const bool weighted = !has_nominal_model(design);
  Plot error(run,
             design.task.tool_tolerance
                 ? "Tool's error (mm)"
                 : (weighted ? "Weighted error (" : "Largest error (") + unit + ")",
             "1e%.0f");
  error.add("error", kBlue, [](const auto& reading) { return std::log10(reading.error); });
  error.add("tolerance", kOrange, [&](const auto&) { return std::log10(run.tolerance()); });
  if (run.robot().promises())
    error.add("promise", kGreen, [](const auto& reading) { return std::log10(reading.promise); });
  error.draw(row(0), false, context);

  Plot gain(run, "Gain (1/s)", "%.0f");
  gain.add("gain", kBlue, [](const auto& reading) { return reading.gain; });
  gain.add("cap", kOrange, [&](const auto&) { return design.tuning.gain_max; });
  gain.draw(row(1), true, context);

  Plot bound(run, "Model error (" + unit + "/s, weighted)", "1e%.0f");
  bound.add("true error", kBlue,
            [](const auto& reading) { return std::log10(reading.model_error); });
  bound.add("bound", kOrange, [](const auto& reading) { return std::log10(reading.bound); });
  bound.draw(row(2), false, context);
}

}  // namespace surestep
