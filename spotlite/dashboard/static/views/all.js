// The views, in the order in which they are drawn.

import "./summary.js";
import "./history.js";
import "./front.js";
import "./curves.js";
import "./parallel.js";
import "./timeline.js";
import "./importance.js";
import "./slices.js";
import "./contours.js";
import "./plan.js";
import "./pending.js";
import "./table.js";
