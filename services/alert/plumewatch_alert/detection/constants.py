"""The numbers that detection rests on, each with where it comes from.

real     measured on real satellite data, or set so that real maps read rightly
model    measured on simulated spectra or plumes, or set so that they read rightly
reason   set by the reasoning that is given, and not measured
exact    follows from mathematics
effort   only bounds the work, or the length of a list

The 5 degree boxes follow their own document, and the winds' numbers are with the code that uses
them. docs/science/detection.md describes the steps.
"""

# ---- Noise in Plumewatch's own products
NOISE_TILE = (32, 16)  # reason: scanlines and rows that give some 250 negative values
FEWEST_SAMPLES = 30  # reason: their median is then good to a fifth
FEWEST_MEANS = 500  # reason: the same for local means, which are not independent
LOW_SUN_DEG = (70.0, 80.0)  # model: ozone's interference grows from slight to full over these
LOW_SUN_BAND_DEG = 2.0  # reason: the bias changes little within this
LARGEST_LOW_SUN_BIAS = 3.0  # reason: in sigma; more is left in, as it may be a plume
# The least error that neighbours share, in units of their noise. Averaging does not reduce it.
SHARED_ERROR_HIGH_SUN = 0.15  # model: from ozone and clouds
SHARED_ERROR_LOW_SUN = 0.35  # model
SHARED_ERROR_INFRARED = 0.25  # reason: water vapour. Real pixels suggest 0.6, which is measured

# ---- Clean sky in the maps of others
NOISE_WINDOWS = (9, 25)  # real: pixels; TROPOMI's noise changes within 10 at a swath's edge
NOISE_LAG = 2  # real: adjacent cells of gridded maps share their noise
LARGEST_STEP_SIGMA = 2.5  # real: OMI's spikes over South America inflate a plain mean
KEPT_BY_LARGEST_STEP = 0.961  # exact: of the mean absolute difference of Gaussian noise
PRIOR_SAMPLES = 6.0  # reason: the weight of the wider estimate, which fills the gaps
LEAST_NOISE_DU = 0.02  # real: the quietest map, of OMI over the Pacific, has 0.03
MOST_STATED_NOISE = 2.0  # reason: times the measured noise
LEVEL_WINDOW_KM = 400.0  # real: the size of the patches of bias
LARGEST_BIAS_DU = 0.3  # real: of those patches, at 7 km
PLUME_CORE_SIGMA = 3.0  # real: less would also take patches of smoke out of the noise
PLUME_FRINGE_SIGMA = 1.0  # reason: five times the error of a mean of 25 pixels
CLEAN_SKY_PASSES = 3  # effort
SHARED_ERROR_MAP = 0.25  # real: quiet maps then stay under the threshold
SHARED_ERROR_MAP_DU = 0.02  # real: likewise
SHARED_EXCESS_NOISE = 0.6  # real: likewise, under smoke and at the edges of swaths

# ---- Patches
EDGE_SIGMA = 3.0  # reason: a pixel, or the mean around it, belongs to a patch from here on
FAINTEST_MEAN_SIGMA = 0.6  # model: a mean below this may be bias, however many pixels have it
SHARED_ERRORS_AT_EDGE = 2.0  # reason: and so may one below this many shared errors
FAINTEST_GUIDED_SIGMA = 1.0  # model: the same under aerosol, which itself disturbs the fit
FINE_CELL_KM = 16.0  # reason: nine such cells are the size of a small plume
COARSE_CELL_PIXELS = 2.5  # reason: some 50 pixels bring a mean of 0.6 sigma to 4
PIXEL_CAP_SIGMA = 4.0  # reason: three capped pixels stay under the threshold of 7
HITS_TOGETHER = 3  # real: as many particle hits were seen side by side in OMI
SUSPECT_CAP_SIGMA = 2.5  # reason: the cap after a particle hit or a poor fit
BRIGHT_PIXEL_SIGMA = 10.0  # reason: one such pixel is worth a look for a volcano beneath it
NEAR_KM = 60.0  # reason: patches this close are one plume
JOINING_SHARE = 0.3  # reason: a faint patch joins a plume within this share of the plume's size
WIDEST_GAP_KM = 800.0  # real: of unobserved ground; OMI's row anomaly hides about 600 km
JOINED_NEIGHBOURS = 4  # effort: the larger patches that a patch is tried with
RIM_SIGMA, RIM_MEAN_SIGMA = 2.0, 1.0  # model: the outline then follows the contour of 0.1 DU
RIM_DIAGONALS = 3.0  # exact: as far as the coarse mean reaches
SHORTEST_STRIPE_PIXELS = 8  # reason: a shorter run along one row may be a plume
STRIPE_SHARE = 0.85  # reason: of the strong pixels, in one row

# ---- Two volcanoes' plumes that touch
CONTOURS_SIGMA = (4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0)  # effort
LEAST_PROMINENCE = 2.0  # reason: a core's peak over the contour that parts it from the others
FEWEST_CORE_PIXELS = 6  # reason: fewer have no shape
MOST_CORES = 6  # effort
PARTING_FIT = -1.5  # model: a puff that drifts along an arc fits worse than this

# ---- A fresh plume in a veil of older SO2
SMALLEST_VEIL_KM2 = 100_000.0  # reason: a smaller cloud cannot surround a plume
VEIL_CELL_KM, VEIL_CELLS = 55.0, 61  # reason: a disc of 250 km, wider than a young plume
VEIL_PASSES = 3  # effort
VEIL_RIPPLE = 0.25  # model: a veil strays by less than this share from its running median
FAINTEST_VEIL_SIGMA = 1.0  # reason: what is fainter is the plume's own fringe, or bias
LEAST_VEIL_CONTRAST = 1.0  # reason: a fresh plume at least doubles the column
PLAIN_FRESH_SHARE = 0.8  # model: of the column at its peak; a veil's own ripples stay under it
LEAST_FRESH_SIGMA = 10.0  # reason: a veil's own structure adds to the noise
FEWEST_FRESH_PIXELS = 4  # reason: more than `HITS_TOGETHER`
LARGEST_FRESH_SHARE = 0.4  # reason: of the patch; a larger part is simply its core
MOST_FRESH_TRIED = 12  # effort
VEIL_AROUND_VENT_KM = 150.0  # reason: a plume's own fringe does not reach so far upwind
VEIL_AROUND_VENT_SHARE = 0.65  # reason: well over the half that a plume's start can fill

# ---- The fit of a source to a plume's shape. A cost of 1 is a factor e in likelihood.
FRINGE_SHARE = 0.03  # reason: of the peak; what is thinner does not shape the plume
SPECK_SIGMA = 5.0  # reason: noise does not reach this
SHAPE_SAMPLE = 600  # effort: pixels
START_SHARE, FIRST_STRETCH_SHARE = 0.1, 0.5  # reason: of the mass, nearest the source
GAP_KM = 25.0  # reason: costs 1; about an hour of wind
FAINT_START_SIGMA = 10.0  # model: under a peak of this, a gap costs half
USUAL_FAN_DEG, FAN_DEG = 15.0, 20.0  # model: the usual spread, and how much more costs 1
WIDTH_KM = 50.0  # model: of the start; costs 1
WIDENING, MOST_WIDENING_COST = 1.15, 3.0  # model: from the narrow end; shear also draws out a tip
UPWIND_KM, MOST_UPWIND_COST = 40.0, 2.0  # model: of SO2 behind the source
BEND = 0.15  # reason: radians by which a plume may turn between its source and its first stretch
DRAWN_OUT, ROUNDNESS_COST = 1.4, 6.0  # model: length over width; a rounder plume has no end
TAPER_SHARES = (0.15, 0.4)  # reason: of the mass; the start ends, and the rest begins
BLUNT_RATIOS = (0.68, 0.85)  # real and model: fans are under 0.65, and drifted clouds over 0.8
RESOLVED_HALF_PIXELS = (0.7, 1.15)  # reason: the width from which that ratio can be measured
BLUNT_COST = 3.0  # reason: a blunt cloud may be named, but is never attached
AGED_BREADTH_KM = 80.0  # model: of a thin cloud; the cost grows as the square
THICK_DU = 20.0  # reason: a broad cloud that is this thick may still be spreading over its vent
ROUND_CLOUD_COST, ELONGATION_COST = 1.5, 3.0  # reason: calm air is rare, and leaves a round cloud
ROOT_COST = 1.0  # reason: a root is less evidence than a whole fan
ROOT_KM, ROOT_RING = 20.0, (2.0, 5.0)  # real: the roots at Etna and Manam lie within 40 km
ROOT_KM2 = 300.0  # real: single cells at the edges of clouds read twice their neighbours
ROOT_GAP_KM = 12.0  # real: costs 1; those roots start within two cells of the vent
ROOT_RING_SHARE = 0.1  # real: costs 1; they fill up to a tenth, and aged clouds half
ROOT_BREADTH_KM2 = 5000.0  # real: costs 1; they cover up to 3,000 km2
MOST_ROOT_AGE_COST = 1.0  # reason: a fresh root can lie in an old cloud

# ---- Naming the source
MOST_CANDIDATES = 5  # effort
CANDIDATE_RANGE_KM = 500.0  # reason: without winds, a shape says nothing from further
BENEATH_KM = 25.0  # real: cloud or terrain often masks the cells at a vent
POOREST_FIT, POOREST_SCORE = -4.5, -8.0  # real and model: what is worse is not named
LIKELY_SCORE = -5.0  # model: what a volcano needs that the plume does not plainly start at
FIRM_FIT, FIRM_SCORE = -3.0, -6.5  # model: a cloud that drifts over a volcano fits worse
GOOD_FAN_FIT = -1.5  # model: most straight fans fit their source better
ELSEWHERE_SCORE = -6.0  # reason: that of a source which is not among the candidates
SURE_PROBABILITY, CLOSE_FIT = 0.92, 1.5  # model: a `high` source is then right 98 times in 100
REPOSE_SCALE_YEARS, REPOSE_EXPONENT = 25.0, 0.9  # reason: the rate falls about as 1 / repose
UNDATED_REPOSE_YEARS = 5000.0  # reason: the middle of the Holocene
ACTIVE_REPOSE_YEARS = 100.0  # reason: some 390 volcanoes
DEEP_VENT_M, DEEP_VENT_COST = -500, 3.0  # reason: from below this, SO2 hardly reaches the air
INDUSTRY_RANGE_KM = 100.0  # reason: from the edge of the plume
INDUSTRY_PEAK_RANGE_KM = 500.0  # reason: a cloud that only drifts over a stack is not its

# ---- Aerosol and ash
RAISED_RESIDUE = 1.2  # model: clear sky between clouds reads up to about 1 higher
RAISED_ASH_INDEX_K = 1.5  # model: clean scenes scatter by 0.4 K
RAISED_SIGMA = 3.0  # reason: times the scatter of the surroundings, if that is more
SURROUNDINGS_KM = 400.0  # reason: wider than most plumes, narrower than most dust
BACKGROUND_SPACING_KM = 30.0  # effort: between the pixels that give the background
FEWEST_BACKGROUND_PIXELS = 20  # reason: for quartiles
FEWEST_RAISED_PIXELS, LEAST_RAISED_SHARE = 3, 0.01  # reason: noise raises fewer
GLINT_SKIRT_RESIDUE = 1.0  # model: glint does not end where its flag does
GLINT_SKIRT_KM = 800.0  # reason: over this the glint angle changes by 7 degrees or more
SO2_PART_MARGIN = 1.2  # reason: for the errors of the column and of the layer's temperature
USUAL_LIGHT_PATH = 2.5  # exact: with Sun and view at 37 degrees; for maps without angles
FEWEST_ROW_PIXELS = 8  # reason: for the median of a detector row
SHORTEST_ASH_STRIPE_PIXELS = 4  # reason: more than `FEWEST_RAISED_PIXELS`
LEAST_CONTRAST = 2.0  # reason: how much more often the index is raised in the plume than around
LEAST_SHARE_INSIDE = 0.55  # model: ash lay wholly within its SO2, and dust two thirds outside
ASH_ALONE_FIT = -2.5  # model: of a fan of aerosol that starts at a vent
ASH_ALONE_THRESHOLDS = 2.0  # reason: its peak, to alert without SO2; cloud edges reach 1
MOST_CLOUDS, MOST_LISTED_CLOUDS = 500, 10  # effort
SMALLEST_LISTED_CLOUD_KM2, FEWEST_LISTED_CLOUD_PIXELS = 10_000.0, 6  # effort

# ---- The decision
CORROBORATING_RANGE_KM = 200.0  # reason: from a weak patch to the volcano that may explain it
ACTIVE_VENT_SIGMA = 1.0  # reason: less is needed over an active vent, as few pixels lie there
ASH_SIGMA = 2.0  # reason: noise seldom has a small cloud of aerosol just where it is raised
UNMISTAKABLE_PEAK_SIGMA = 20.0  # reason
PUFF_RANGE_KM = 150.0  # real: a puff from Sinabung lay 100 km from it
# How many days of its output a plume may hold and still be put down to industry.
INDUSTRY_DAYS = 5.0  # reason: SO2 near the ground lasts about a day
INDUSTRY_DAYS_BESIDE_VOLCANO = 2.0  # reason: a missed eruption is the worse fault
INDUSTRY_CEILING_KM = 5.0  # reason: which a height must exceed by twice its precision
CLEARLY_BETTER_FIT = 1.5  # reason: a factor of 4.5 in likelihood

# ---- Mass and height
USUAL_HEIGHT_KM = 10.0  # reason: above it the ultraviolet's sensitivity changes little
FEWEST_PIXELS_FOR_BOUND = 3  # reason
LEAST_RETRIEVED_SHARE = 0.25  # reason: of the signal, for pixels' heights to speak for the plume
LOW_LAYER_KM, LOW_LAYER_AIR_MASS_FACTOR = 2.0, 0.8  # model: over dark ground
MOST_UNMEASURED_SHARE = 0.05  # reason: of the signal, for a height to have a mass
MODEL_HEIGHT_ERROR_KM, MODEL_HEIGHT_ERROR_SHARE = 0.3, 0.07  # model: 0.6 km at 4 km, 1.5 at 17
OTHERS_HEIGHT_ERROR_KM = 1.5  # reason: not checked
LOOSEST_RETRIEVED_KM = 2.1  # reason: a range of 7 km is no longer a measurement
OPAQUE_CLOUD_FRACTION = 0.5  # model: from here the cloud gives most of the light
CLOUD_REACH_SHARE = 0.2  # model: SO2 inside a cloud reads up to this share above its top
LOWEST_HIDING_CLOUD_KM = 4.0  # reason: a plume of unknown height is seldom under a lower one
CLOUDED_SHARE = 0.4  # reason: of the signal; less leaves the mass within its range
CAVEAT_SHARE = 0.3  # reason: of the signal, for a flag of its pixels to be the plume's

# ---- Ranges. An error is one standard deviation; without a unit, it is a share of the mass.
POSSIBLE_HEIGHTS_KM = (2.5, 18.0)  # reason: few plumes that are seen lie lower or higher
LOWEST_INFRARED_KM = 5.0  # reason: water vapour hides what is lower
LOWEST_HEIGHT_KM = 0.5  # exact: the middle of a layer 1 km thick
DEPTH_IN_CLOUD_KM = 3.5  # reason: light hardly returns from deeper
HEIGHT_ERROR_PER_INDEX = 0.012  # model: as a share of the height, for each unit of aerosol index
HEIGHT_ERROR_IN_VEIL_KM = 1.0  # model: the veil's SO2 is in the same spectra
AIR_MASS_FACTOR_ERROR = 0.05  # model: at the right height
COLUMN_ERROR_OF_OTHERS = 0.2  # reason: not checked
COLUMN_ERROR_INFRARED = 0.2  # reason: the air's temperature and water vapour are not known
COLUMN_ERROR_LOW_SUN = 0.15  # model
SHARED_ERROR_WITHOUT_BACKGROUND = 2.0  # model: in units of the noise
MOST_MASS_FOR_HEIGHT = 5.0  # reason: times the mass; heavy plumes are rarer than light ones
HEIGHT_CAVEAT_RATIO = 1.8  # reason: of the masses at the ends of the height range
VEIL_ERROR = 0.15  # model: of the veil that is subtracted
HIDDEN_PER_INDEX = 0.08  # model: the share that ash may hide, for each unit of aerosol index
SHIELDING_INDEX = 3.5  # model: above the background; from here the index no longer says how much
SHIELDING_INDEX_K = 6.0  # reason: four times the threshold; not checked
SATURATING_DU = 30.0  # reason: the flag is also set on thinner plumes, for the lowest height
HIDDEN_BY_SATURATION = 0.5  # reason: of what saturated pixels show
HIDDEN_BEYOND_EDGE = 2.0  # reason: a plume cut through its peak is about doubled
LEAST_CUT_SHARE = 0.01  # real: of the signal; most maps lack a cell here and there
LOW_SUN_CAVEAT_DEG = 75.0  # reason: as the products' flag
