export class RoutePanel { points = []; lines = []; pick() {} async refresh() {} }
