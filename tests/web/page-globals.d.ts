// What the pages' classic scripts define.
declare const uPlot: any;
declare const SwaggerUIBundle: any;
