# spdep's links for the Columbus centroids, the North Carolina counties, a grid and bricks.
# Usage, from this folder: Rscript neighbours.R
suppressMessages({library(spdep); library(sf); library(jsonlite)})
folder <- "../../spreg_missing/datasets/data/"
xy <- as.matrix(read.csv(paste0(folder, "columbus.csv"))[c("X", "Y")])
counties <- st_as_sf(read.csv(paste0(folder, "nc_sids.csv")), coords = c("lon", "lat"), crs = 4326)
set.seed(1)
sites <- st_multipoint(matrix(runif(80), 40))
frame <- st_as_sfc(st_bbox(c(xmin = 0, ymin = 0, xmax = 1, ymax = 1)))
cells <- st_intersection(st_collection_extract(st_sfc(st_voronoi(sites))), frame)
shapes <- c(cells, st_make_grid(frame + c(2, 0), n = 3))
plain <- function(nb) lapply(unclass(nb), function(v) I(v[v > 0] - 1))
writeLines(toJSON(list(
  knn = plain(knn2nb(knearneigh(xy, 4))), band = plain(dnearneigh(xy, 0, 3)),
  delaunay = plain(tri2nb(xy)), globe_knn = plain(knn2nb(knearneigh(counties, 5))),
  globe_band = plain(dnearneigh(counties, 0, 50)),
  rook_lattice = plain(cell2nb(3, 5)), queen_lattice = plain(cell2nb(3, 5, "queen")),
  polygons = st_as_text(shapes, digits = 17),
  queen = plain(poly2nb(shapes)), rook = plain(poly2nb(shapes, queen = FALSE))
), auto_unbox = TRUE), "neighbours.json")
