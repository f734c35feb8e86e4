import { describe, expect, it } from 'vitest';
import { optionsOf } from './laid-out.js';

describe('chart options', () => {
  it("has graphite-web's default size", () => {
    expect(optionsOf('')).toMatchObject({ width: 330, height: 250, margin: 10, graphType: 'line' });
  });

  it('ignores junk, empty values and "default", as Icinga sends them', () => {
    expect(optionsOf('_salt=1&_ext=.png&hideLegend=&width=default&yMin=&template=nope&yUnitSystem=x')).toEqual(
      optionsOf(''),
    );
  });

  it.each([
    ['0000003F', { rgb: '#000000', alpha: 63 / 255 }],
    ['0000003', { rgb: '#000000', alpha: 1 }],
    ['%23FF8800', { rgb: '#ff8800', alpha: 1 }],
    ['%2523f80', { rgb: '#ff8800', alpha: 1 }],
    ['red', { rgb: '#c80032', alpha: 1 }],
  ])('reads the colour %s', (text, color) => {
    expect(optionsOf(`bgcolor=${text}`).background).toEqual(color);
  });

  it('picks a readable foreground for a dark background, unless told', () => {
    expect(optionsOf('bgcolor=black').foreground.rgb).toBe('#ffffff');
    expect(optionsOf('template=solarized-dark&fgcolor=yellow')).toMatchObject({
      background: { rgb: '#002b36' },
      foreground: { rgb: '#ffff00' },
    });
  });

  it('decodes a title that was encoded twice, and leaves any other alone', () => {
    expect(optionsOf('title=a%2520b').title).toBe('a b');
    expect(optionsOf('title=C%2B%2B at 100%25').title).toBe('C++ at 100%');
    expect(optionsOf('title=%25ff').title).toBe('%ff');
  });

  it('takes the older spellings', () => {
    expect(optionsOf('min=1&max=5&thickness=3&logBase=e')).toMatchObject({
      lineWidth: 3,
      left: { axis: { min: 1, max: 5, logBase: Math.E } },
    });
  });

  it('accepts the largest size', () => {
    expect(optionsOf('width=4096&height=4096').width).toBe(4096);
    expect(optionsOf('width=8192&height=2048').width).toBe(8192);
  });

  it.each([
    ['width=8193', /width must be between 1 and 8192/],
    ['height=0', /height must be between/],
    ['width=4097&height=4096', /more than 16777216 pixels/],
    ['width=2000&height=2000&pixelRatio=3', /pixelRatio 3/],
    ['width=wide', /width must be a number, not "wide"/],
    ['yMin=1e999', /yMin must be a number/],
    ['yMin=5&yMax=5', /yMin must be less than yMax/],
    ['yMinRight=5&yLimitRight=2', /yMinRight must be less than yLimitRight/],
    ['logBase=1', /logBase must be greater than 1/],
    ['logBase=10&yMax=0', /yMax must be above 0/],
    ['yStep=-1', /yStep must be at least 0/],
    ['yDivisors=4,0', /yDivisors/],
    ['lineMode=wavy', /lineMode must be one of slope, staircase, connected/],
    ['graphType=bar', /graphType/],
    ['colorList=red,constructor', /colorList: "constructor" is not a colour/],
    [`title=${'x'.repeat(2001)}`, /title is longer/],
  ])('refuses %s', (query, message) => {
    expect(() => optionsOf(query)).toThrow(message);
  });
});
